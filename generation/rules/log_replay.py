"""What a report must be according to its activity log, and whether that log hangs together."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, tzinfo
from typing import Any, NamedTuple

from core.actors import Party
from generation.rules.review import DECISIONS

IMPORT = "import"
LOADS = ("load", "reload", IMPORT)


class Logged(NamedTuple):
    """A row of the activity log."""

    pk: int
    revision: int
    action: str
    at: datetime
    organization_id: int
    reason: str
    upload_id: int | None
    line: int | None
    vintage: date | None
    end_date: date | None
    wh_before: int | None
    wh_after: int | None
    status_before: str
    status_after: str


class Posted(NamedTuple):
    """The row of an upload that became a revision. It has what the log leaves out."""

    revision: int
    upload_id: int
    line: int
    unit_id: int
    vintage: date
    begin_date: date
    end_date: date
    wh: int
    limit_wh: int
    status: str
    old_wh: int | None
    old_status: str


class Mismatch(NamedTuple):
    column: str
    found: Any
    expected: Any

    def __str__(self) -> str:
        return f"{self.column} is {_shown(self.found)}, not {_shown(self.expected)}"


def _shown(value: Any) -> str:
    return "empty" if value is None or value == "" else str(value)


def mismatches(found: Mapping[str, Any], expected: Mapping[str, Any]) -> list[Mismatch]:
    return [
        Mismatch(column, found[column], value)
        for column, value in expected.items()
        if found[column] != value
    ]


def describe_fuels(percentages: Mapping[str, str]) -> str:
    """The log's only record of them. Changing the wording would fail verification."""
    return ", ".join(f"{fuel.replace('_', ' ')} {share}%" for fuel, share in percentages.items())


def logged_fuels(text: str) -> dict[str, str]:
    shares = re.findall(r"([a-z][a-z ]*) ([0-9]+(?:\.[0-9]+)?)%", text)
    return {fuel.replace(" ", "_"): share for fuel, share in shares}


def imported_wh(log: Sequence[Logged]) -> int | None:
    return log[0].wh_after if log and log[0].action == IMPORT else None


def logged_report(
    log: Sequence[Logged], rows: Sequence[Posted], zone: tzinfo
) -> dict[str, Any] | None:
    """The report's columns as its log leaves them. None if its last load cannot be traced."""
    load = next((entry for entry in reversed(log) if entry.action in LOADS), None)
    row = next((row for row in rows if load and row.revision == load.revision), None)
    if load is None or row is None or row.wh != load.wh_after:
        return None
    last = log[-1]
    fuels = [entry.reason for entry in log if entry.action == "fuels"]
    return {
        "unit_id": row.unit_id,
        "vintage": load.vintage,
        "begin_date": row.begin_date,
        "end_date": load.end_date,
        "wh": load.wh_after,
        "limit_wh": row.limit_wh,
        "revision": load.revision,
        "upload_id": load.upload_id,
        "line": load.line,
        "loaded_on": load.at.astimezone(zone).date(),
        "imported_wh": imported_wh(log),
        "status": last.status_after or last.status_before,
        "withdrawn": last.action == "withdraw",
        "fuel_percentages": logged_fuels(fuels[-1]) if fuels else None,
    }


def log_faults(log: Sequence[Logged], rows: Sequence[Posted], administration: int) -> Iterator[str]:
    """Each entry must begin where the one before ended, and each load must have its row."""
    unlogged = list(rows)
    revision, wh, status = 0, None, ""
    for entry in log:
        expected: dict[str, Any] = {"revision": revision, "wh_before": wh, "status_before": status}
        if entry.action in LOADS:
            first = IMPORT if entry.action == IMPORT else "load"
            expected |= {"revision": revision + 1, "action": "reload" if revision else first}
            if row := next((row for row in unlogged if row.revision == entry.revision), None):
                unlogged.remove(row)
                if found := mismatches(row._asdict(), _row_behind(entry, rows[0])):
                    yield f"its row does not match log entry {entry.pk}: {joined(found)}"
            else:
                yield f"log entry {entry.pk} has no row in upload {entry.upload_id}"
        elif entry.action == "withdraw":
            expected |= {"wh_after": None, "status_after": ""}
        elif entry.action == "fuels":
            expected |= {"wh_after": wh, "status_after": status}
        else:
            expected["wh_after"] = wh
            if not _may_decide(entry, administration):
                yield f"log entry {entry.pk} is no decision that its organization could make"
        if found := mismatches(entry._asdict(), expected):
            yield f"log entry {entry.pk} does not follow from those before it: {joined(found)}"
        revision, wh, status = entry.revision, entry.wh_after, entry.status_after
    for row in unlogged:
        yield f"line {row.line} of upload {row.upload_id} was posted, but is not in the log"


def joined(found: Sequence[Mismatch]) -> str:
    return "; ".join(map(str, found))


def _row_behind(load: Logged, first: Posted) -> dict[str, Any]:
    return {
        "upload_id": load.upload_id,
        "line": load.line,
        "unit_id": first.unit_id,
        "vintage": load.vintage,
        "begin_date": first.begin_date,
        "end_date": load.end_date,
        "wh": load.wh_after,
        "status": load.status_after,
        "old_wh": load.wh_before,
        "old_status": load.status_before,
    }


def _may_decide(entry: Logged, administration: int) -> bool:
    party = Party.ADMINISTRATOR if entry.organization_id == administration else Party.HOLDER
    return any(
        (key, status) == ((party, entry.action), entry.status_after)
        for key, (status, _) in DECISIONS.items()
    )
