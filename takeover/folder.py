"""The files of a registry's folder, and the errors and notes that reading them gives."""

import hashlib
from collections import defaultdict
from difflib import get_close_matches
from pathlib import Path

from core.errors import Refusal
from core.limits import MAX_LISTED_ERRORS
from core.tables.findings import Findings, join_with_and, quote
from core.tables.layout import fold
from core.text import counted
from takeover.tables import TABLES

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


class BadFolder(Refusal):
    """Each of `errors` has a `file`, a `line`, a `column` and a `message`."""

    code = "bad_folder"

    def __init__(self, errors: list[dict], error_count: int, notes: list[str]) -> None:
        self.errors, self.error_count, self.notes = errors, error_count, notes
        unlisted = f" At most {MAX_LISTED_ERRORS:,} of a file are listed."
        super().__init__(
            f"The folder has {counted(error_count, 'error')}. Nothing was stored."
            + (unlisted if error_count > len(errors) else "")
        )


class Folder:
    def __init__(self, path: Path) -> None:
        self.paths: dict[str, Path] = {}
        # By file name.
        self._findings: dict[str, Findings] = defaultdict(Findings)
        try:
            self._find_tables(sorted(path.iterdir()))
            self.hashes = {each.name: _sha256(each) for each in self.paths.values()}
        except OSError as error:
            cause = f"{error.filename or path} cannot be read: {error.strerror}."
            raise Refusal(f"{cause} Give a folder of tables.", code="no_folder") from None

    def _find_tables(self, paths: list[Path]) -> None:
        names = {fold(name): name for name in TABLES}
        strays = []
        for path in paths:
            is_table = path.suffix.lower() in _SUFFIXES and path.name[0].isalnum()
            name = names.get(fold(path.name.partition(".")[0])) if is_table else None
            if not name:
                strays.append((path, is_table))
            elif (first := self.paths.setdefault(name, path)) != path:
                message = f"{first.name} holds this table too. Remove one of the two."
                self._findings[path.name].add_error(None, None, message)
        absent = {folded: name for folded, name in names.items() if name not in self.paths}
        for path, is_table in strays:
            # Left out, a misnamed table could never be added afterwards.
            stem = fold(path.name.partition(".")[0])
            meant = [folded for folded in absent if folded in stem and is_table]
            meant = meant or get_close_matches(stem, absent, 1, 0.8)
            if meant and path.is_file():
                cure = f"If it is the table {absent[meant[0]]}, save it as {absent[meant[0]]}.csv."
                message = f"No table has this name. {cure} Otherwise take it out of the folder."
                self._findings[path.name].add_error(None, None, message)
            else:
                self._findings[path.name].notes.append("Not read: no table has this name.")
        if "units" not in self.paths:
            others = join_with_and([quote(path.name) for path in paths] or ["nothing"])
            self.of("units").add_error(None, None, f"It is missing. The folder has {others}.")

    def of(self, table: str) -> Findings:
        return self._findings[self.paths[table].name if table in self.paths else f"{table}.csv"]

    def take_in(self, table: str, part: Findings) -> None:
        """A long table is read in parts, which would each give a note on the same form."""
        whole = self.of(table)
        for error in (errors := part.errors):
            whole.add_error(*error)
        whole.error_count += part.error_count - len(errors)
        noted = {note.partition(", such as")[0] for note in whole.notes}
        whole.notes += [note for note in part.notes if note.partition(", such as")[0] not in noted]

    @property
    def digest(self) -> str:
        named = sorted((name, self.hashes[path.name]) for name, path in self.paths.items())
        return hashlib.sha256(repr(named).encode()).hexdigest()

    @property
    def error_count(self) -> int:
        return sum(findings.error_count for findings in self._findings.values())

    @property
    def notes(self) -> list[str]:
        return [f"{file}: {note}" for file, found in self._findings.items() for note in found.notes]

    def raise_for_errors(self) -> None:
        if self.error_count:
            errors = [
                {"file": file, **error._asdict()}
                for file, findings in self._findings.items()
                for error in findings.errors
            ]
            raise BadFolder(errors, self.error_count, self.notes)


def _sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
