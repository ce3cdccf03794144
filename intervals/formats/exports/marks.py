"""Finds the readings that a table marks as estimates, in whichever column it does so."""

from typing import NamedTuple

from core.tables.findings import join_with_and
from intervals.formats.answers import NONE, Answers, Unsettled
from intervals.formats.exports import cells as cell
from intervals.formats.exports import vocabulary as v
from intervals.formats.exports.columns import Column, Holds, holding
from intervals.formats.values import quote

_MOST_CODES = 5
_LONGEST_CODE = 3


class Mark(NamedTuple):
    problem: str
    # Otherwise the code is unknown, which only warns.
    is_estimate: bool = True


def read_marks(
    columns: list[Column], values: list[Column], answers: Answers
) -> tuple[dict[Column, list[Mark | None]], list[Column]]:
    """Each row's mark for those columns of values that have any, and the columns of marks."""
    table = columns[0].table
    marking = holding(columns, Holds.QUALITY, Holds.REMARKS) + _columns_of_codes(columns, answers)
    marking += (column for column in values if _holds_estimates(column, values))
    # Where each column of values is followed by its own marks, they are for it alone.
    by_index = {column.index: column for column in values}
    quality = holding(columns, Holds.QUALITY)
    are_paired = len(quality) > 1 and all(column.index - 1 in by_index for column in quality)
    marks: dict[Column, list[Mark | None]] = {}
    if table.titles.estimate:
        said = table.titles.estimate
        whole = Mark(f"The lines above the table say {quote(said)}.", v.says_estimate(said))
        marks = dict.fromkeys(values, [whole] * len(table.lines))
    for column in marking:
        by_text = {text: _mark(text, column, answers) for text in set(column.cells)}
        found = list(map(by_text.__getitem__, column.cells))
        if any(found):
            for value in (
                [by_index[column.index - 1]] if are_paired and column in quality else values
            ):
                earlier = marks.get(value)
                marks[value] = list(map(_graver, earlier, found)) if earlier else found
    return marks, [column for column in marking if column.holds is not Holds.REMARKS]


def _graver(one: Mark | None, other: Mark | None) -> Mark | None:
    return one if one and (one.is_estimate or not other) else other


def _mark(text: str, column: Column, answers: Answers) -> Mark | None:
    verdict: bool | None = False
    if answers.estimate_mark not in ("", NONE) and text == answers.estimate_mark:
        verdict = True
    elif column.holds is Holds.REMARKS:
        verdict = v.says_estimate(text) or (None if v.says_doubt(text) else False)
    elif column.holds is Holds.VALUES or (cell.is_number(text) and not text.isdigit()):
        verdict = bool(text.strip("0.,-")) and not cell.is_missing(text)
    elif column.holds is Holds.QUALITY and not cell.is_missing(text):
        verdict = v.is_estimate(text, column.heading)
    if verdict is None:
        return Mark(
            f"{column} has {quote(text)}, which does not mark it as measured.", is_estimate=False
        )
    return Mark(f"The reading is marked {quote(text)} in {column}.") if verdict else None


def _holds_estimates(column: Column, values: list[Column]) -> bool:
    """Such as "Estimated kWh". Filled in every row beside the readings, it is only a forecast."""
    if not v.ESTIMATE.search(column.words) or v.unit_of(column.heading) == v.NOT_ENERGY:
        return False
    others = [other for other in values if other is not column]
    return not others or 2 * _filled(column) < max(map(_filled, others))


def _filled(column: Column) -> int:
    return sum(1 for text in column.cells if text.strip("0.,-"))


def _columns_of_codes(columns: list[Column], answers: Answers) -> list[Column]:
    """Columns that we do not know, whose codes change from row to row."""
    unknown = holding(columns, Holds.UNKNOWN)
    if answers.estimate_mark:
        return unknown
    for column in unknown:
        codes = column.sample
        varies = len(codes) > 1 or not all(column.cells)
        is_short = len(codes) <= _MOST_CODES and all(
            len(code) <= _LONGEST_CODE or v.yes_or_no(code) is not None for code in codes
        )
        is_origin = len(codes) <= _MOST_CODES and v.ORIGIN_HEADING.search(column.words)
        if (
            varies
            and (is_short or is_origin)
            and not {v.words(code) for code in codes} <= {"g", "n", "net"}
        ):
            raise Unsettled(
                "estimate_mark",
                f"The column {column} marks rows with {join_with_and([quote(c) for c in codes])}. "
                f"Which mark means an estimate? If no mark does, answer {NONE}.",
                [*codes, NONE],
            )
    return []
