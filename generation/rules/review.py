"""Report statuses and who may change them. Validation, page buttons and issuance all use this."""

from django.db import models

from core.actors import Party


class Status(models.TextChoices):
    """In a label, {} stands for the registry's short name."""

    REGISTRY_ACCEPTED = "registry_accepted", "{} Accepted"
    HOLDER_ACCEPTED = "holder_accepted", "Account Holder Accepted"
    HOLDER_DISPUTED = "holder_disputed", "Account Holder Disputed"
    PENDING = "pending", "{} Pending"
    ADMIN_ACCEPTED = "admin_accepted", "{} Admin Accepted"
    ADMIN_DISPUTED = "admin_disputed", "{} Admin Disputed"
    ADMIN_ADJUSTED = "admin_adjusted", "{} Admin Adjusted"


class Decision(models.TextChoices):
    ACCEPT = "accept"
    DISPUTE = "dispute"


# Who decides what: the status that results, and the statuses from which they may.
DECISIONS: dict[tuple[Party, Decision], tuple[Status, frozenset[Status]]] = {
    (Party.HOLDER, Decision.ACCEPT): (
        Status.HOLDER_ACCEPTED,
        frozenset({Status.REGISTRY_ACCEPTED, Status.HOLDER_DISPUTED}),
    ),
    (Party.HOLDER, Decision.DISPUTE): (
        Status.HOLDER_DISPUTED,
        frozenset({Status.REGISTRY_ACCEPTED}),
    ),
    (Party.ADMINISTRATOR, Decision.ACCEPT): (
        Status.ADMIN_ACCEPTED,
        frozenset(
            {
                Status.REGISTRY_ACCEPTED,
                Status.HOLDER_DISPUTED,
                Status.PENDING,
                Status.ADMIN_DISPUTED,
            }
        ),
    ),
    (Party.ADMINISTRATOR, Decision.DISPUTE): (
        Status.ADMIN_DISPUTED,
        frozenset(Status) - {Status.ADMIN_DISPUTED},
    ),
}

DISPUTED = frozenset({Status.HOLDER_DISPUTED, Status.ADMIN_DISPUTED})

UNSETTLED = DISPUTED | {Status.PENDING}

# How each kind of dispute can end, as pages and mails say it.
WAYS_OUT: dict[str, str] = {
    Status.HOLDER_DISPUTED: "The QRE can load a corrected figure, or answer in the thread.",
    Status.ADMIN_DISPUTED: "Only the administrator can accept or correct it now. The QRE cannot "
    "reload it, but can give the right figure in the report's thread.",
}

# Issued as they are. REGISTRY_ACCEPTED joins them once the review days have passed.
ISSUABLE = frozenset({Status.HOLDER_ACCEPTED, Status.ADMIN_ACCEPTED, Status.ADMIN_ADJUSTED})

# A QRE may replace or withdraw reports in these statuses. Others are locked once accepted by the
# holder or decided by the administrator.
REPLACEABLE = frozenset({Status.REGISTRY_ACCEPTED, Status.HOLDER_DISPUTED, Status.PENDING})


def status_label(status: str, short_name: str) -> str:
    return Status(status).label.format(short_name)
