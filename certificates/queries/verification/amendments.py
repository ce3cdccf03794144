"""Each batch's amendments in turn, and the eligibilities that its holdings have from them."""

from collections.abc import Iterator

from django.db.models import F, OuterRef, Q, Subquery, TextField, Value
from django.db.models.functions import Coalesce

from certificates.models import Amendment, Entry, Holding
from certificates.models.batches import last_amended
from certificates.models.entries import amended_by_then
from certificates.queries.verification.streams import stream
from certificates.rules.records import IN_CIRCULATION

# Stands for "never amended", since null equals nothing.
_NEVER = Value("-")


def amendment_differences() -> Iterator[str]:
    previous = Coalesce(last_amended(seal__lt=OuterRef("seal")), "batch__programs")
    unfounded = Amendment.objects.alias(previous=previous).exclude(before=F("previous"))
    for seal, batch in stream(unfounded, ("pk",), "seal__number", "batch__number"):
        yield f"Seal {seal} amends batch {batch} from eligibilities that it did not have."

    closing = Entry.objects.filter(
        batch=OuterRef("batch"), first__lte=OuterRef("first"), last__gte=OuterRef("first")
    ).order_by("-pk")
    on_leaving = Subquery(closing.values_list(amended_by_then())[:1])
    concerned = Holding.objects.filter(
        Q(batch__in=Amendment.objects.values("batch")) | Q(amended_programs__isnull=False)
    )
    for holdings, expected in (
        (concerned.filter(state__in=IN_CIRCULATION), last_amended()),
        (concerned.exclude(state__in=IN_CIRCULATION), on_leaving),
    ):
        wrong = holdings.alias(
            has=Coalesce("amended_programs", _NEVER, output_field=TextField()),
            due=Coalesce(expected, _NEVER, output_field=TextField()),
        ).exclude(has=F("due"))
        for batch, pk in stream(wrong, ("pk",), "batch__number", "pk"):
            yield f"Batch {batch}: holding {pk} has other eligibilities than its amendments give."
