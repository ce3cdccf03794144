"""The errors and notes collected while reading a file."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from core.errors import FileError
from core.limits import MAX_LISTED_ERRORS


class Unreadable(Exception):
    """An error that stops the file from being read any further."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.error = FileError(line, None, message)


@dataclass
class Findings:
    """Errors may be added in any order; those on the earliest lines are the ones listed."""

    error_count: int = 0
    notes: list[str] = field(default_factory=list)
    _errors: list[FileError] = field(default_factory=list)
    ignored_headings: list[str] = field(default_factory=list, kw_only=True)

    def add_error(self, line: int | None, column: str | None, message: str) -> None:
        self.error_count += 1
        self._errors.append(FileError(line, column, message))
        if len(self._errors) > 4 * MAX_LISTED_ERRORS:
            self._errors = self.errors

    @property
    def errors(self) -> list[FileError]:
        return sorted(self._errors, key=lambda error: error.line or 0)[:MAX_LISTED_ERRORS]


def quote(value: str) -> str:
    """A value from the file, short and printable enough for a message."""
    shown = "".join(char if char.isprintable() else " " for char in value[:60])
    return f"“{shown}…”" if len(value) > 60 else f"“{shown}”"


def join_with_and(items: Sequence[str], most: int = 6) -> str:
    """ "a, b and c", or "a, b and 7 more"."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def on_lines(lines: Sequence[int]) -> str:
    if len(lines) > 6:
        return f"lines {', '.join(map(str, lines[:5]))} and {len(lines) - 5:,} more"
    return f"line{'s' if len(lines) > 1 else ''} {join_with_and([str(line) for line in lines])}"
