"""The errors that operations raise. Pages, commands and the API each format them differently."""

from typing import Any, NamedTuple


class Refusal(Exception):
    """The request was refused and nothing changed. The message says why, and how to fix it."""

    code = "invalid"
    status = 422

    def __init__(self, message: str, *, code: str | None = None, **facts: Any) -> None:
        super().__init__(message)
        self.message = message
        self.code = code or self.code
        self.facts = facts


class Forbidden(Refusal):
    code = "forbidden"
    status = 403


class NotFound(Refusal):
    """Also raised for an object that exists but belongs to another organization."""

    code = "not_found"
    status = 404


class Conflict(Refusal):
    """The action does not fit the present state."""

    code = "conflict"
    status = 409


class Busy(Conflict):
    """Other work held the lock for too long. The same request may be made again."""

    code = "busy"
    MESSAGE = "The registry is busy with other work and nothing was changed. Try again shortly."


class FileError(NamedTuple):
    """One fault in a file. `line` counts physical lines from 1; None means the whole file."""

    line: int | None
    column: str | None
    message: str

    def __str__(self) -> str:
        place = ", ".join(filter(None, [f"Line {self.line}" if self.line else "", self.column]))
        return f"{place}: {self.message}" if place else self.message


class BadFile(Refusal):
    """A file with errors, so no rows were saved. `errors` may list fewer than `error_count`."""

    code = "bad_file"

    def __init__(self, errors: list[FileError], error_count: int | None = None) -> None:
        self.errors = errors
        self.error_count = error_count or len(errors)
        plural = "" if self.error_count == 1 else "s"
        super().__init__(f"The file has {self.error_count:,} error{plural}. Nothing was stored.")
