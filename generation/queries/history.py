"""Loads, in bulk, what the checks need to know about the units and meters in a load."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date

from django.db import connection
from django.db.models import Max, Min, Q

from accounts.hooks import ReportedSoFar
from accounts.models import Designation, Unit
from accounts.queries.timelines import load_timelines
from core import formats
from core.db.bulk import values_relation
from core.limits import LARGEST_INTEGER
from core.models import Registry
from core.periods import Period, add_months, month_start
from generation.meter_file import MeterRow
from generation.models import NoDataPeriod, Report
from generation.readings_file import ReadingRow
from generation.rules.continuity import MeterHistory
from generation.rules.identity import Directory
from generation.rules.judging import ByMeter
from generation.rules.outcomes import KnownReport
from generation.rules.periods import is_one_reading

# Each meter's reports that begin within its span, and the nearest one on either side. So the cost
# depends on the load, and not on how many years are stored.
_NEIGHBORS = """
WITH spans AS ({spans}), bounds AS MATERIALIZED (
    SELECT unit_id,
        coalesce((SELECT max(begin_date) FROM {reports} r WHERE r.unit_id = spans.unit_id
            AND NOT withdrawn AND begin_date < earliest), earliest) AS earliest,
        coalesce((SELECT min(begin_date) FROM {reports} r WHERE r.unit_id = spans.unit_id
            AND NOT withdrawn AND begin_date > latest), latest) AS latest
    FROM spans
)
SELECT r.unit_id, begin_date, end_date, vintage, wh, status, revision, issued_revision, qre_id, id
FROM bounds CROSS JOIN {join}
"""
_WITHIN = "r.unit_id = bounds.unit_id AND NOT withdrawn AND begin_date BETWEEN earliest AND latest"
# Both forms hold the planner to one index probe for each meter, whatever its statistics say.
_JOINS = {
    "postgresql": f"LATERAL (SELECT * FROM {{reports}} r WHERE {_WITHIN} OFFSET 0) r",
    "sqlite": f"{{reports}} r WHERE {_WITHIN}",
}


def load_directory(rows: Sequence[MeterRow | ReadingRow]) -> Directory:
    unit_ids = {row.unit_id for row in rows if row.generator_id is None}
    numbers = {row.generator_id for row in rows if row.generator_id is not None}
    numbers.update(int(text) for text in unit_ids if text.isascii() and text.isdigit())
    units = Unit.objects.filter(generator_id__among=[n for n in numbers if n <= LARGEST_INTEGER])
    designations = Designation.objects.filter(
        status=Designation.Status.ACCEPTED, qre_unit_id__among=unit_ids
    )
    pks = {*units.values_list("pk", flat=True), *designations.values_list("unit_id", flat=True)}
    return Directory(load_timelines(pks).values())


def load_histories(by_meter: ByMeter) -> dict[int, MeterHistory]:
    histories: dict[int, MeterHistory] = defaultdict(MeterHistory)
    spans, parameters = values_relation(
        {"unit_id": "bigint", "earliest": "date", "latest": "date"}, _spans(by_meter)
    )
    reports = Report._meta.db_table
    join = _JOINS[connection.vendor].format(reports=reports)
    with connection.cursor() as cursor:
        cursor.execute(_NEIGHBORS.format(spans=spans, reports=reports, join=join), parameters)
        for unit_pk, *fields in sorted(cursor.fetchall()):
            histories[unit_pk].reports.append(KnownReport(*fields))
    lost = NoDataPeriod.objects.filter(unit__among=[meter.pk for meter in by_meter])
    for unit_pk, *days in lost.order_by("begin_date").values_list("unit", "begin_date", "end_date"):
        histories[unit_pk].no_data = [*histories[unit_pk].no_data, Period(*days)]
    return dict(histories)


def _spans(by_meter: ByMeter) -> list[tuple[int, date, date]]:
    """The days of interest on each meter in the load, and on each that its units have been on."""
    spans: dict[int, tuple[date, date]] = {}
    for meter, verdicts in by_meter.items():
        begins = [verdict.row.begin for verdict in verdicts]
        first, last = min(begins), max(begins + [verdict.row.end for verdict in verdicts])
        units = [meter, *(span.unit for span in meter.member_spans)]
        for other in {*units, *(span.primary for unit in units for span in unit.memberships)}:
            earliest, latest = spans.get(other.pk, (first, last))
            spans[other.pk] = min(first, earliest), max(last, latest)
    return [(pk, first, last) for pk, (first, last) in spans.items()]


def reported_so_far(unit_pks: Collection[int]) -> dict[int, ReportedSoFar]:
    extents = (
        Report.objects.filter(unit__among=unit_pks)
        .values_list("unit_id")
        .annotate(
            Max("end_date"),
            last_issued=Max("vintage", filter=Q(issued_revision__gt=0)),
            first_day=Min("begin_date"),
        )
    )
    found = {pk: ReportedSoFar(*extent) for pk, *extent in extents}
    taken_over = Unit.objects.filter(pk__among=unit_pks, issued_through__isnull=False)
    for pk, commenced, through in taken_over.values_list("pk", "commenced", "issued_through"):
        through = through or date.min
        last, issued, first = found.get(pk, (None, None, None))
        found[pk] = ReportedSoFar(
            max(last or through, through),
            max(issued or date.min, month_start(through)),
            first or max(commenced, through),
        )
    return found


def report_across(registry: Registry, unit_pks: Collection[int], first_vintage: date) -> str | None:
    """A report of several months that a change of holder from this vintage would fall within."""
    across = Report.objects.filter(
        unit__among=unit_pks, begin_date__lt=first_vintage, end_date__gte=first_vintage
    )
    for report in across.select_related("unit").order_by("-end_date"):
        if not is_one_reading(*report.period, registry.period_grace_days):
            after = add_months(month_start(report.end_date), 1)
            return (
                f"The report for {report} would cover the days of both holders. Have it withdrawn "
                f"and sent in two parts, or give a vintage from {formats.vintage(after)} on."
            )
    return None
