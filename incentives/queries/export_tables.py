"""The tables that `export_table` writes for this app."""

from collections.abc import Iterator, Sequence

from core.energy import wh_to_kwh
from core.exports import ExportTable
from core.periods import format_vintage
from incentives.queries.payments import current_lines
from incentives.rules.money import dollars


def _payments() -> Iterator[Sequence[object]]:
    lines = current_lines().order_by("code", "project", "month", "run__number")
    rows = lines.values_list("code", "month", "wh", "cents", "status")
    for code, month, wh, cents, status in rows.iterator():
        yield (
            code,
            format_vintage(month),
            None if wh is None else wh_to_kwh(wh),
            dollars(cents),
            status,
        )


TABLES = (ExportTable("payments", ("project_id", "month", "kwh", "amount", "status"), _payments),)
