"""Handing out a retirement's receipt, and vouching for its claim only while the log agrees."""

from contextlib import suppress
from typing import Any, NamedTuple

from django.core.cache import cache

from accounts.actors import administration_of
from accounts.notifications import Topic, notify
from certificates.models import Retirement
from certificates.operations.log_backlog import current_log
from certificates.queries.receipts import receipt_of, tables_agree
from certificates.rules.receipts import ProvenRetirement, check_receipt
from certificates.rules.untrusted import BadProof
from core.db.locks import locked
from core.errors import Busy, Conflict
from core.links import page_url
from core.mail.letters import Letter
from core.models import Registry

_SECONDS_BETWEEN_ALERTS = 24 * 3600


class CannotVouch(Conflict):
    code = "cannot_vouch"

    def __init__(self) -> None:
        super().__init__(
            "The registry cannot vouch for this claim, because its database and its public log "
            "do not agree on it. The administrator has been alerted."
        )


class Vouched(NamedTuple):
    receipt: dict[str, Any]
    proven: ProvenRetirement


def holders_receipt(registry: Registry, retirement: Retirement) -> dict[str, Any]:
    """Given even if the tables differ, since it is then the holder's evidence."""
    if receipt := receipt_of(current_log(registry), retirement):
        return receipt
    _alert(registry, retirement)
    raise CannotVouch


def vouch_for(registry: Registry, retirement: Retirement) -> Vouched:
    """Checks the receipt as a stranger would, and then the tables against it."""
    log = current_log(registry)
    if receipt := receipt_of(log, retirement):
        with suppress(BadProof, ValueError):  # The second is for a key that is damaged.
            proven = check_receipt(receipt, log.key)
            if tables_agree(retirement, proven):
                return Vouched(receipt, proven)
    _alert(registry, retirement)
    raise CannotVouch


def _alert(registry: Registry, retirement: Retirement) -> None:
    """Once a day for each retirement, however often its page is opened."""
    sent = f"cannot-vouch:{retirement.pk}"
    if cache.get(sent):
        return
    letter = Letter(
        subject=f"{retirement} differs from the public log",
        paragraphs=[
            "Somebody asked for the proof of this retirement, and was told that the registry "
            "cannot vouch for it.",
            "No page or command can cause this. Run `wattledger verify_ledger`, and find out who "
            "has changed the database directly.",
        ],
        link=page_url(registry, "certificates:seals"),
        link_label="See the ledger",
    )
    # If the database is busy, the next request for this proof sends it.
    with suppress(Busy), locked(registry, wait=False):
        notify(registry, Topic.ACCOUNT, {administration_of(registry).pk: letter})
        cache.set(sent, True, _SECONDS_BETWEEN_ALERTS)
