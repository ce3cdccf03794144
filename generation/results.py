"""A load's result, in the one form that commands, the API and SFTP all give."""

import json
from collections import Counter
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from django.db.models import QuerySet

from core.errors import FileError
from core.tables.cells import BATCH_ROWS, batches
from core.text import counted
from generation.models import Upload, UploadRow
from generation.rules.outcomes import DROPPED, Outcome, Verdict

_ROW_FIELDS = ("line", "outcome", "code", "message")


@dataclass(frozen=True)
class LoadResult:
    # In file order; empty after a fatal error.
    verdicts: Sequence[Verdict] = ()
    errors: Sequence[FileError] = ()
    error_count: int = 0
    notes: Sequence[str] = ()
    # None where nothing was stored.
    upload: Upload | None = None

    @property
    def counts(self) -> dict[str, int]:
        return count_outcomes(self.verdicts)

    @property
    def accepted(self) -> bool:
        return any(map(_is_in_order, self.verdicts))

    @property
    def is_flawless(self) -> bool:
        return not self.errors and all(map(_is_in_order, self.verdicts))

    @property
    def summary(self) -> str:
        if not self.verdicts:
            return f"{counted(self.error_count, 'error')} in the file"
        repeats = [verdict for verdict in self.verdicts if verdict.is_repeat]
        text = describe_counts(self.counts)
        if count := sum(verdict.needs_no_action for verdict in repeats):
            text += f" ({count:,} needing no action)"
        if count := sum(verdict.ends_dispute_unchanged for verdict in repeats):
            text += f"; {counted(count, 'disputed figure')} repeated"
        return text

    def as_json(self) -> dict[str, Any]:
        rows = [(v.row.line, v.outcome, v.code, v.message) for v in self.verdicts]
        errors = [error._asdict() for error in self.errors]
        return _document(self.counts, rows, errors, self.error_count, self.notes)


class Refused(NamedTuple):
    """The result of a file that no reader got through, whatever its kind."""

    summary: str
    code: str
    accepted: bool = False
    is_flawless: bool = False

    def as_json(self) -> dict[str, Any]:
        errors = [FileError(None, None, self.summary)._asdict()]
        return {"code": self.code, "rows": [], "reports": [], "errors": errors, "notes": []}


def stored_rows(upload: Upload) -> QuerySet[UploadRow]:
    return upload.rows.filter(is_extra=False).order_by("line", "pk")


def stored_row_pieces(upload: Upload, document: dict[str, Any]) -> Generator[bytes, None, None]:
    """`document` with the upload's `rows`, as JSON, without holding them all."""
    rest = {name: value for name, value in document.items() if name != "rows"}
    yield _compact(rest).removesuffix(b"}") + b',"rows":['
    lines = stored_rows(upload).values_list(*_ROW_FIELDS).iterator(chunk_size=BATCH_ROWS)
    for number, batch in enumerate(batches(lines)):
        yield (b"," if number else b"") + _compact(_row_documents(batch))[1:-1]
    yield b"]}"


def _compact(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def stored_result(upload: Upload, *, with_rows: bool = True) -> dict[str, Any]:
    """What `LoadResult.as_json` gave for this upload."""
    lines = stored_rows(upload).values_list(*_ROW_FIELDS) if with_rows else ()
    counts = {outcome: upload.counts.get(outcome, 0) for outcome in Outcome.values}
    return _document(counts, lines, upload.errors, upload.error_count, upload.notes)


def count_outcomes(verdicts: Iterable[Verdict]) -> dict[str, int]:
    counts = Counter(verdict.outcome for verdict in verdicts if not verdict.is_extra)
    return {outcome: counts[outcome] for outcome in Outcome.values}


def describe_counts(counts: dict[str, int]) -> str:
    """ "12 posted, 1 rejected"."""
    return ", ".join(f"{counts[name]:,} {name}" for name in Outcome.values if counts.get(name))


def _is_in_order(verdict: Verdict) -> bool:
    return verdict.outcome not in DROPPED or verdict.needs_no_action


def _document(
    counts: dict[str, int],
    rows: Iterable[tuple[int, str, str | None, str]],
    errors: list[dict[str, Any]],
    error_count: int,
    notes: Sequence[str],
) -> dict[str, Any]:
    return {
        "counts": counts,
        "rows": _row_documents(rows),
        "errors": errors,
        "error_count": error_count,
        "notes": list(notes),
    }


def _row_documents(rows: Iterable[tuple[int, str, str | None, str]]) -> list[dict[str, Any]]:
    return [
        {"line": line, "outcome": outcome, "code": code or None, "message": message}
        for line, outcome, code, message in rows
    ]
