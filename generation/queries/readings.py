"""Register readings: those that a load builds on, and those that people may see."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from django.db import connection
from django.db.models import Exists, OuterRef, QuerySet, Subquery

from core.actors import Actor
from core.db.bulk import values_relation
from generation.models import Reading, ReadingPair, Report
from generation.queries.reports import visible_to
from generation.rules.register import KnownReading

CLOSES = Exists(ReadingPair._base_manager.filter(second=OuterRef("pk")))

# As for reports in `generation.queries.history`: those within each meter's span, and the nearest
# day's on either side.
_NEIGHBORS = """
WITH spans AS ({spans}), bounds AS MATERIALIZED (
    SELECT unit_id, earliest AS first_sent,
        coalesce((SELECT max(day) FROM {readings} r WHERE r.unit_id = spans.unit_id
            AND is_current AND day < earliest), earliest) AS earliest,
        coalesce((SELECT min(day) FROM {readings} r WHERE r.unit_id = spans.unit_id
            AND is_current AND day > latest), latest) AS latest
    FROM spans
)
SELECT r.unit_id, day, is_initial, kwh, multiplier, event, id, CASE WHEN day >= first_sent
    THEN (SELECT min(p.id) FROM {pairs} p WHERE p.second_id = r.id) END
FROM bounds CROSS JOIN {join}
"""
_WITHIN = "r.unit_id = bounds.unit_id AND is_current AND day BETWEEN earliest AND latest"
_JOINS = {
    "postgresql": f"LATERAL (SELECT * FROM {{readings}} r WHERE {_WITHIN} OFFSET 0) r",
    "sqlite": f"{{readings}} r WHERE {_WITHIN}",
}


def load_readings(spans: Sequence[tuple[int, date, date]]) -> dict[int, list[KnownReading]]:
    """By meter and in order, given each one's primary key and first and last day."""
    relation, parameters = values_relation(
        {"unit_id": "bigint", "earliest": "date", "latest": "date"}, spans
    )
    tables = {"readings": Reading._meta.db_table, "pairs": ReadingPair._meta.db_table}
    join = _JOINS[connection.vendor].format(**tables)
    found = defaultdict(list)
    with connection.cursor() as cursor:
        cursor.execute(_NEIGHBORS.format(spans=relation, join=join, **tables), parameters)
        for unit, day, initial, kwh, multiplier, event, pk, pair in sorted(cursor.fetchall()):
            numbers = Decimal(str(kwh)), Decimal(str(multiplier))  # SQLite gives floats.
            found[unit].append(KnownReading(day, bool(initial), *numbers, event, bool(pair), pk))
    return found


def visible_readings(actor: Actor) -> QuerySet[Reading]:
    """With `report`, the primary key of the one that it ends. A baseline has none."""
    ended = ReadingPair.objects.filter(second=OuterRef("pk")).order_by("-pk").values("report")
    readings = Reading.objects.filter(visible_to(actor), is_current=True)
    return readings.annotate(report=Subquery(ended[:1]))


def last_reading(unit_pk: int, through: date) -> Reading | None:
    readings = Reading.objects.filter(unit=unit_pk, is_current=True, day__lte=through)
    return readings.order_by("day", "is_initial").last()


def multiplier_on(unit_pk: int, day: date) -> Decimal:
    """That of the meter which measured this day."""
    readings = Reading.objects.filter(unit=unit_pk, is_current=True, day__lte=day)
    last = readings.exclude(day=day, is_initial=True).order_by("day", "is_initial").last()
    return last.multiplier if last else Decimal(1)


def pairs_of(reports: Sequence[Report]) -> dict[int, ReadingPair]:
    """By report, the readings behind its current revision. One that came as a total has none."""
    revisions = {report.pk: report.revision for report in reports}
    pairs = ReadingPair.objects.filter(report__among=revisions).select_related("first", "second")
    return {p.report_id: p for p in pairs.order_by("pk") if p.revision == revisions[p.report_id]}
