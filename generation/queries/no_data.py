"""Periods recorded as no data, and which of their days no report has filled since."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date

from django.db.models import QuerySet

from core.actors import Actor
from core.periods import Period, month_end
from generation.models import NoDataPeriod, Report
from generation.queries.reports import last_reported_day, visible_to
from generation.rules.no_data import uncovered


def visible_no_data(actor: Actor) -> QuerySet[NoDataPeriod]:
    return NoDataPeriod.objects.filter(visible_to(actor))


def open_days(records: Sequence[NoDataPeriod]) -> dict[int, list[Period]]:
    """By record, the runs of days that still have no data. A filled record has none."""
    reported = defaultdict(list)
    if records:
        reports = Report.objects.filter(
            unit__among={record.unit_id for record in records},
            begin_date__lte=max(record.end_date for record in records),
            end_date__gte=min(record.begin_date for record in records),
        )
        for unit, begin, end in reports.values_list("unit", "begin_date", "end_date"):
            reported[unit].append(Period(begin, end))
    return {record.pk: uncovered(record.period, reported[record.unit_id]) for record in records}


def still_open(records: QuerySet[NoDataPeriod]) -> Iterator[tuple[NoDataPeriod, Period]]:
    found = list(records)
    days = open_days(found)
    return ((record, run) for record in found for run in days[record.pk])


def months_without_data(meters: Collection[int], first: date, last: date) -> set[tuple[int, date]]:
    """Each meter and month with a record that is not wholly filled, and no days left to report."""
    records = NoDataPeriod.objects.filter(unit__among=meters, vintage__range=(first, last))
    through = dict(records.values_list("unit", last_reported_day("unit")))
    return {
        (record.unit_id, record.vintage)
        for record, _ in still_open(records)
        if through[record.unit_id] >= month_end(record.vintage)
    }
