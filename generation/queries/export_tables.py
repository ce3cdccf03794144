"""The tables that `export_table` writes for this app."""

from collections.abc import Iterable, Iterator, Sequence

from core.exports import ExportTable
from core.periods import format_vintage
from generation.models import ExceptionReport, NoDataPeriod, Report
from generation.queries.no_data import still_open


def _reports() -> Iterator[Sequence[object]]:
    reports = Report.objects.order_by("unit__generator_id", "begin_date").values_list(
        "unit__generator_id",
        *("qre_unit_id", "vintage", "begin_date", "end_date", "wh", "status", "revision"),
    )
    for generator_id, unit_id, vintage, *rest in reports.iterator(chunk_size=10_000):
        yield generator_id, unit_id, format_vintage(vintage), *rest


def _no_data() -> Iterator[Sequence[object]]:
    records = NoDataPeriod.objects.select_related("unit")
    for record, days in still_open(records.order_by("unit__generator_id", "begin_date")):
        ids = record.unit.generator_id, record.qre_unit_id
        yield *ids, format_vintage(record.vintage), *days, record.reason


def _exceptions() -> Iterable[Sequence[object]]:
    return (
        ExceptionReport.objects.order_by("pk")
        .values_list(
            "organization__name",
            *("given_unit_id", "code", "unit__generator_id", "begin_date", "end_date", "wh"),
        )
        .iterator(chunk_size=10_000)
    )


TABLES = (
    ExportTable(
        "generation",
        ("generator_id", "unit_id", "vintage", "begin", "end", "wh", "status", "revision"),
        _reports,
    ),
    ExportTable(
        "no_data", ("generator_id", "unit_id", "vintage", "begin", "end", "reason"), _no_data
    ),
    ExportTable(
        "exceptions",
        ("reporting_entity", "unit_id", "code", "generator_id", "begin", "end", "wh"),
        _exceptions,
    ),
)
