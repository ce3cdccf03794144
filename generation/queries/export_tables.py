"""The tables that `export_table` writes for this app."""

from collections.abc import Iterable, Iterator, Sequence

from core.exports import ExportTable
from core.periods import format_vintage
from generation.models import ExceptionReport, Report


def _reports() -> Iterator[Sequence[object]]:
    reports = Report.objects.order_by("unit__generator_id", "begin_date").values_list(
        "unit__generator_id",
        *("qre_unit_id", "vintage", "begin_date", "end_date", "wh", "status", "revision"),
    )
    for generator_id, unit_id, vintage, *rest in reports.iterator(chunk_size=10_000):
        yield generator_id, unit_id, format_vintage(vintage), *rest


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
        "exceptions",
        ("reporting_entity", "unit_id", "code", "generator_id", "begin", "end", "wh"),
        _exceptions,
    ),
)
