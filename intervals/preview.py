"""What a file would post if its questions were answered, to show beside them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

from core.errors import FileError
from core.tables.workbook import is_workbook
from generation.operations.entrance import LARGE_FILE_BYTES
from intervals.formats.answers import NONE, OPTIONS, Answers, Question
from intervals.formats.contents import Format, IntervalFile, Submission
from intervals.series import HOUR, Series, to_datetime

_MOST_ROUNDS = 5


@dataclass
class Preview:
    # What is still open, and the choices that the file offers for each option.
    questions: list[Question] = field(default_factory=list)
    offered: dict[str, Sequence[str]] = field(default_factory=dict)
    # The answers that the figures take for granted in the meantime.
    supposed: Answers = field(default_factory=Answers)
    submissions: list[Submission] = field(default_factory=list)
    first_rows: list[tuple[int, list[str]]] = field(default_factory=list)
    errors: list[FileError] = field(default_factory=list)


def head_of(data: bytes, file_format: str) -> bytes:
    """As much as a page can read while its user waits. Empty if the file cannot be cut."""
    # XML takes ten times the bytes for each reading.
    if len(data) <= LARGE_FILE_BYTES * (1 if file_format == Format.CSV else 10):
        return data
    is_text = file_format == Format.CSV and not is_workbook(data) and b"\0" not in data[:100]
    return data[:LARGE_FILE_BYTES].rpartition(b"\n")[0] if is_text else b""


def preview(read: Callable[[Answers], IntervalFile], answers: Answers) -> Preview:
    found = read(answers)
    shown = Preview(found.questions, first_rows=found.first_rows, errors=found.errors)
    for _ in range(_MOST_ROUNDS):
        shown.offered |= {q.option: q.choices for q in found.questions if q.choices}
        # Never suppose the opposite of a "no".
        unanswered = (q for q in found.questions if getattr(answers, q.option) is not False)
        supposed = Answers.of({q.option: _likeliest(q) for q in unanswered})
        if not found.questions or supposed.over(shown.supposed) == shown.supposed:
            break
        shown.supposed = Answers.of(shown.supposed.as_json() | supposed.as_json())
        found = read(Answers.of(answers.as_json() | shown.supposed.as_json()))
    shown.submissions = [] if found.questions else [s for s in found.submissions if s.series]
    return shown


def _likeliest(question: Question) -> object:
    option = OPTIONS[question.option]
    if question.option in ("unit", "estimate_mark"):
        return "kWh" if question.option == "unit" else NONE
    first = next(iter(question.choices or option.choices), None)
    return [first] if option.repeats else first


def typical_day(series: Series, zone: tzinfo) -> list[int]:
    """The mean mWh in each hour of the meter's clock."""
    sums, seconds = [0] * 24, [0] * 24
    for end, value in zip(series.ends, series.values, strict=True):
        hour = to_datetime(end - series.seconds, zone).hour
        sums[hour] += value
        seconds[hour] += series.seconds
    return [total * HOUR // (length or HOUR) for total, length in zip(sums, seconds, strict=True)]
