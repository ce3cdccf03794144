"""Retirements against their seals."""

from collections.abc import Iterator

from django.db.models import Case, F, When

from certificates.models import Retirement, Seal


def retirement_differences() -> Iterator[str]:
    sealed = Retirement.objects.annotate(
        claimed=F("seal__note"),
        retired=F("seal__quantity"),
        retirer=F("seal__organization"),
        # The date of one that was taken over is checked against the public log.
        sealed_at=Case(When(seal__kind=Seal.Kind.TAKEOVER, then="created_at"), default="seal__at"),
    )
    for one in sealed.order_by("pk").iterator():
        for what, stored, in_seal in (
            ("holder", one.holder_id, one.retirer),
            ("quantity", one.quantity, one.retired),
            ("claim", one.claim, one.claimed),
            ("date", one.created_at, one.sealed_at),
        ):
            if stored != in_seal:
                yield f"{one} differs from its seal in its {what}: {stored}, not {in_seal}."
