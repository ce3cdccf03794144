"""Credits against the groups that their units were in, and groups' batches against members."""

from collections.abc import Iterator
from itertools import islice

from django.db.models import Case, Exists, F, OuterRef, Q, When

from accounts.queries.groups import memberships_in, wholes
from certificates.models import Batch, Credit
from certificates.queries.verification.streams import stream

_BATCHES_AT_A_TIME = 100


def group_differences() -> Iterator[str]:
    yield from _credits()
    yield from _batches()


def _credits() -> Iterator[str]:
    then = memberships_in(OuterRef("vintage"))
    pooled = Exists(then.filter(unit=OuterRef("member"), group__unit=OuterRef("unit")))
    alone = Credit.objects.filter(member=None)
    for wrong in (
        Credit.objects.exclude(member=None).filter(~pooled),
        alone.filter(Exists(then.filter(unit=OuterRef("unit")))),
        alone.filter(Q(unit__is_group=True) | ~Q(brought_wh=0)),
    ):
        for report, revision, vintage in stream(wrong, ("pk",), "report", "revision", "vintage"):
            yield (
                f"Report {report}, revision {revision}: its credit does not fit the group that its "
                f"unit was in, or not in, for {vintage:%Y-%m}."
            )


def _batches() -> Iterator[str]:
    grouped = Batch.objects.filter(
        Q(unit__is_group=True, old_key=None) | Q(largest_member__isnull=False)
    )
    own = Q(largest_member__registry=F("registry"))
    grouped = grouped.annotate(largest=Case(When(own, then="largest_member__nameplate_mw")))
    figures = ("nameplate_mw", "largest")
    rows = stream(grouped, ("unit_id", "vintage"), "unit", "vintage", "number", *figures)
    while some := list(islice(rows, _BATCHES_AT_A_TIME)):
        found = wholes({row[:2] for row in some if row[0]})
        for unit, vintage, number, *stored in some:
            if not (whole := found.get((unit, vintage))):
                yield f"Batch {number}: it is described as a group's, but there were no members."
            elif stored != [whole.nameplate_mw, whole.largest_mw]:
                yield (
                    f"Batch {number}: its nameplate is {stored[0]} MW and its largest member "
                    f"{stored[1] or 0:.6f} MW, but its members give {whole.nameplate_mw} and "
                    f"{whole.largest_mw}."
                )
