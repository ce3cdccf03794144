"""The table that `import_projects` reads."""

from collections.abc import Iterator
from decimal import Decimal

from core.errors import Refusal
from core.tables import Column, Context, Layout, Month, Number, NumberedId, Table
from incentives.rules import terms
from incentives.rules.terms import Terms

_KWH = Number(0, terms.MOST_EXPECTED_KWH, places=3, rounds=True)


class _Dollars(Number):
    def __call__(self, cell: str, context: Context) -> Decimal:
        return super().__call__(cell.removeprefix("$").strip() or cell, context)


def expected_wh(cell: str, context: Context) -> list[int]:
    figures = cell.split()
    if len(figures) not in (1, 12):
        raise ValueError(
            f"has {len(figures)} figures. Give one, or twelve from January to December with "
            "spaces between them and none inside them."
        )
    return [int(_KWH(figure, context) * 1_000) for figure in figures] * (12 // len(figures))


LAYOUT = Layout(
    "Projects",
    (
        Column("generator_id", NumberedId()),
        Column("rate", _Dollars(terms.LEAST_RATE, terms.MOST_RATE, places=6)),
        Column("first_month", Month(expects_iso=True)),
        Column("expected_kwh", expected_wh, key="expected_wh"),
        Column("term_months", Number(1, terms.MOST_TERM_MONTHS, places=0), required=False),
        Column(
            "tolerance_pct",
            Number(0, terms.MOST_TOLERANCE_PCT, places=2, percent=1),
            required=False,
        ),
    ),
)


def read_terms(table: Table) -> Iterator[tuple[int, int, Terms]]:
    """The line, generator ID and terms of each good row. The others' errors go to the table."""
    lines: dict[int, int] = {}
    for line, values in table.records():
        generator_id = values.pop("generator_id")
        found = Terms(**{name: value for name, value in values.items() if value is not None})
        found = found._replace(term_months=int(found.term_months))
        try:
            found.check()
        except Refusal as refusal:
            table.add_error(line, refusal.facts["field"], refusal.message)
            continue
        if (first := lines.setdefault(generator_id, line)) == line:
            yield line, generator_id, found
        else:
            table.add_error(line, "generator_id", f"This unit is also on line {first}. Keep one.")
