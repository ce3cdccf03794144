"""Retirements against their seals."""

from collections.abc import Iterator

from django.db.models import F

from certificates.models import Retirement


def retirement_differences() -> Iterator[str]:
    sealed = Retirement.objects.annotate(
        claimed=F("seal__note"), retired=F("seal__quantity"), retirer=F("seal__organization")
    )
    for one in sealed.order_by("pk").iterator():
        if (one.claim, one.quantity, one.holder_id) != (one.claimed, one.retired, one.retirer):
            yield f"{one} differs from its seal in its holder, quantity or claim."
