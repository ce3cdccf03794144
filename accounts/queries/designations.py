"""The days on which a designation may begin or end, within one holder's time with a unit."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date

from accounts.hooks import REPORTED_SO_FAR
from accounts.models import Designation
from accounts.queries.change_limits import change_limits_of
from accounts.queries.tenures import FormerHolders, described_by
from core.periods import ONE_DAY

# A unit's primary key and a day in one holder's time with it. No day means the present holder's.
TenureKey = tuple[int, date | None]


def open_days(times: Collection[TenureKey]) -> dict[TenureKey, date]:
    """The holder's first day that follows every one of its reported days."""
    pks = {pk for pk, _ in times}
    formers, limits = FormerHolders(pks), change_limits_of(pks)
    sold = [pk for pk in pks if formers.by_unit[pk]]
    answers = [hook(sold) for hook in REPORTED_SO_FAR]
    days = {}
    for pk, day in times:
        former = formers.on(pk, day)
        days[pk, day] = former.start if former else limits[pk].open_day
        for so_far in (reported[pk] for reported in answers if pk in reported):
            if former and so_far.last_day and (so_far.first_day or date.min) <= former.end:
                days[pk, day] = max(days[pk, day], so_far.last_day + ONE_DAY)
    return days


def first_days(times: Collection[TenureKey]) -> dict[TenureKey, date]:
    """The holder's first day that takes no reported period away from another QRE."""
    pks = {pk for pk, _ in times}
    formers, open_from = FormerHolders(pks), open_days(times)
    accepted = Designation.objects.filter(unit__among=pks, status=Designation.Status.ACCEPTED)
    spans = defaultdict(list)
    for pk, start, end in accepted.values_list("unit", "start", "end"):
        spans[pk].append((start or date.min, end + ONE_DAY if end else date.max))
    days = {}
    for pk, day in times:
        begun = [after for start, after in spans[pk] if start <= (day or date.max)]
        free_from = min(open_from[pk, day], max(begun, default=date.min))
        days[pk, day] = max(formers.held_since(pk, day), free_from)
    return days


def describe_as_last_held(designations: Sequence[Designation]) -> dict[int, int]:
    """Give each its unit as described in its last holder's time. Returns that holder, by key."""
    formers, holders = FormerHolders({each.unit_id for each in designations}), {}
    for each in designations:
        former = formers.on(each.unit_id, each.end)
        holders[each.pk] = (former or each.unit).holder_id
        each.unit = described_by(former, each.unit)
    return holders
