"""Reports against their units: no day is reported twice, and each has its vintage's holder."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

from django.db.models import F, Q

from certificates.queries.verification.streams import Children, stream, timelines
from core.periods import Period
from generation.models import Report


class _Reported(NamedTuple):
    begin_date: date
    end_date: date
    pk: int
    vintage: date
    holder_id: int


def meter_differences() -> Iterator[str]:
    own = Children(stream(Report.objects.all(), ("unit_id",), "unit_id", *_Reported._fields))
    # A report covers the units that are on its meter on its last day.
    member = "unit__meter_members__"
    covering = Report.objects.filter(
        Q(**{f"{member}start": None}) | Q(**{f"{member}start__lte": F("end_date")}),
        Q(**{f"{member}end": None}) | Q(**{f"{member}end__gte": F("end_date")}),
        **{f"{member}unit__isnull": False},
    ).annotate(member=F(f"{member}unit"))
    shared = Children(stream(covering, ("member",), "member", *_Reported._fields))
    for unit in timelines():
        reports = list(map(_Reported._make, own.of(unit.pk)))
        for report in reports:
            if report.holder_id != (holder := unit.holder_in(report.vintage)):
                yield (
                    f"Report {report.pk} (generator {unit.generator_id}, from {report.begin_date})"
                    f": holder_id is {report.holder_id}, but {holder} held the unit then."
                )
        for one, other in _overlapping([*reports, *map(_Reported._make, shared.of(unit.pk))]):
            days = Period(other.begin_date, min(one.end_date, other.end_date))
            yield (
                f"Report {one.pk} and report {other.pk} both cover generator {unit.generator_id} "
                f"for {days}."
            )


def _overlapping(reports: Iterable[_Reported]) -> Iterator[tuple[_Reported, _Reported]]:
    longest = None
    for report in sorted(reports):
        if longest and report.begin_date <= longest.end_date:
            yield longest, report
        if not longest or report.end_date > longest.end_date:
            longest = report
