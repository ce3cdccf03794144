"""Eligibilities as amended, what an amendment would do, and the retirements that it flags."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from django.db.models import Exists, OuterRef, QuerySet, Subquery, Sum, TextField, Value
from django.db.models.functions import Coalesce, Concat, StrIndex

from accounts.queries.groups import Memberships, confirmed_eligibilities, memberships_in
from certificates.models import Amendment, Batch, Credit, Holding, Retirement, State
from certificates.models.batches import QUANTITY, last_amended
from certificates.queries.credits import credited_members
from certificates.rules.amendments import (
    EligibilityChange,
    after_changes,
    after_members_change,
    joined_ranges,
)
from certificates.rules.records import IN_CIRCULATION
from certificates.rules.seals import AmendmentRow
from certificates.rules.serials import pack_programs, unpack_programs
from core.formats import integer
from core.periods import month_end

__all__ = ["EligibilityChange"]


@dataclass
class AmendmentPlan:
    rows: list[AmendmentRow] = field(default_factory=list)
    # Certificates of those batches that are out of circulation, and so are not reached.
    closed: int = 0
    # By retirement, the certificates that lose the program for which they were retired.
    flagged: Counter[int] = field(default_factory=Counter)

    @property
    def batches(self) -> int:
        return len(self.rows)

    @property
    def certificates(self) -> int:
        return sum(row.quantity for row in self.rows)

    @property
    def facts(self) -> list[tuple[str, str]]:
        """For a preview. They name no holder."""
        return [
            ("Issued batches to amend", integer(self.batches)),
            ("Certificates that change, active or on offer", integer(self.certificates)),
            ("Retired or otherwise closed, which stay as they are", integer(self.closed)),
            ("Retirements to flag", integer(len(self.flagged))),
        ]


def with_programs(batches: QuerySet[Batch]) -> QuerySet[Batch]:
    """Saves `program_codes` a query for each batch."""
    return batches.annotate(amended_programs=last_amended("pk"))  # type: ignore[no-redef]


def _packed(batches: QuerySet[Batch], *fields: str) -> QuerySet:
    return batches.values_list(*fields, Coalesce(last_amended("pk"), "programs"))


def preview_amendment(changes: Sequence[EligibilityChange]) -> AmendmentPlan:
    by_unit = defaultdict(list)
    for change in changes:
        by_unit[change.unit_pk].append(change)
    batches = _packed(Batch.objects.filter(unit__among=by_unit), "pk", "unit", "vintage")
    own = {
        pk: (packed, after_changes(packed, vintage, by_unit[unit]))
        for pk, unit, vintage, packed in batches.iterator(chunk_size=5_000)
    }
    return plan_amendment(own | dict(_of_groups(by_unit)))


def _of_groups(
    changes: Mapping[int, Sequence[EligibilityChange]],
) -> Iterator[tuple[int, tuple[str, str]]]:
    crediting = Credit.objects.filter(member__among=changes).values("batch")
    members = credited_members(Batch.objects.filter(pk__in=crediting)) | _old_members(changes)
    batches = Batch.objects.filter(pk__among=members)
    confirmed = confirmed_eligibilities(set().union(*members.values()))

    def programs(member: int, day: date) -> str:
        return pack_programs(code for code, start, end in confirmed[member] if start <= day <= end)

    for pk, vintage, packed in _packed(batches, "pk", "vintage"):
        day = month_end(vintage)
        each = [(programs(member, day), changes.get(member, ())) for member in members[pk]]
        yield pk, (packed, after_members_change(packed, vintage, each))


def _old_members(changed: Collection[int]) -> dict[int, set[int]]:
    """A group's batch that was taken over has no credits, so its vintage's members stand for it."""
    if not (groups := Memberships(changed).groups):
        return {}
    old = Batch.objects.filter(unit__among=groups, old_key__isnull=False)
    members = {}
    for pk, group, vintage in old.values_list("pk", "unit", "vintage"):
        own = set(memberships_in(vintage).filter(group__unit=group).values_list("unit", flat=True))
        if not own.isdisjoint(changed):
            members[pk] = own
    return members


def plan_amendment(programs: Mapping[int, tuple[str, str]]) -> AmendmentPlan:
    """`programs` gives each batch's eligibilities, packed: as they are, and as they are to be."""
    changed = {pk: pair for pk, pair in programs.items() if pair[0] != pair[1]}
    plan = AmendmentPlan()
    ranges: dict[tuple[int, bool], list[tuple[int, int]]] = defaultdict(list)
    holdings = Holding.objects.filter(batch__among=changed).values_list(
        "batch", "first", "last", "state", "retirement", "retirement__program__code"
    )
    for batch, first, last, state, retirement, code in holdings.iterator(chunk_size=5_000):
        ranges[batch, state in IN_CIRCULATION].append((first, last))
        if state not in IN_CIRCULATION:
            plan.closed += last - first + 1
            had, has = map(unpack_programs, changed[batch])
            if code in had and code not in has:
                plan.flagged[retirement] += last - first + 1
    for batch, (before, after) in sorted(changed.items()):
        reached = ranges[batch, True]
        quantity = sum(last - first + 1 for first, last in reached)
        named = joined_ranges(reached or ranges[batch, False])
        plan.rows.append(AmendmentRow(batch, before, after, quantity, named))
    return plan


def flagged_holdings() -> QuerySet[Holding]:
    """Retired for a program that their batch no longer has. Giving it back lifts the flag."""
    code = Concat(Value("\n"), "retirement__program__code", Value("\n"), output_field=TextField())
    retired = Holding.objects.filter(
        state=State.RETIRED,
        retirement__program__isnull=False,
        batch__in=Amendment.objects.values("batch"),
    )
    # The batch of a retirement that was taken over may never have had its program here.
    had = Amendment.objects.alias(found_at=StrIndex("before", OuterRef("code")))
    return retired.alias(code=code, found_at=StrIndex(last_amended(), code)).filter(
        Exists(had.filter(batch=OuterRef("batch"), found_at__gt=0)), found_at=0
    )


def with_flags(retirements: QuerySet[Retirement]) -> QuerySet[Retirement]:
    """Annotates `flagged`, the number of each one's certificates that have lost its program."""
    own = flagged_holdings().filter(retirement=OuterRef("pk")).values("retirement")
    total = Subquery(own.annotate(total=Sum(QUANTITY)).values("total"))
    return retirements.annotate(flagged=Coalesce(total, Value(0), output_field=total.output_field))
