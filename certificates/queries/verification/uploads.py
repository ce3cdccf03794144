"""Each posted row against its line of the stored file, and each logged load against its upload."""

import json
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from itertools import groupby
from operator import itemgetter
from typing import Any

from django.db.models import Exists, F, OuterRef, Q
from django.utils.dateparse import parse_date

from certificates.queries.verification.streams import stream
from core.energy import mwh_to_wh
from core.files import FileAltered, FileLost, StorageUnavailable, read_file
from core.models import StoredFile
from core.periods import month_start, parse_vintage
from generation.meter_file import MeterRow, read_meter_file
from generation.models import Activity, ReadingPair, Upload, UploadRow
from generation.queries.logged import POSTED_ROWS
from generation.rules.log_replay import LOADS, joined, mismatches

# In the order of `MeterRow`.
_AS_READ = (
    "line",
    "given_generator_id",
    "given_unit_id",
    "vintage",
    "begin_date",
    "end_date",
    "wh",
)


def upload_differences() -> Iterator[str]:
    yield from _senders()
    yield from _detached_files()
    posted = UploadRow.objects.filter(POSTED_ROWS, upload__state=Upload.State.DONE)
    for upload, line in stream(
        posted.filter(given_generator_id__isnull=False).exclude(
            given_generator_id=F("unit__generator_id")
        ),
        ("pk",),
        *("upload_id", "line"),
    ):
        yield f"Upload {upload}, line {line}: it was posted for another generator than it names."

    # A row that was made from register readings is checked against those.
    pair = ReadingPair.objects.filter(**{n: OuterRef(n) for n in ("report", "revision", "upload")})
    from_files = posted.filter(~Exists(pair), upload__file__isnull=False).exclude(
        upload__kind=Upload.Kind.INTERVALS
    )
    rows = stream(from_files, ("upload_id", "line"), "upload_id", "upload__file", *_AS_READ)
    for (upload, file), own in groupby(rows, itemgetter(0, 1)):
        if not (stored := StoredFile.objects.filter(pk=file).first()):
            yield f"Upload {upload} names stored file {file}, which is missing."
            continue
        # The check of the files names one that cannot be read.
        with suppress(FileAltered, FileLost, StorageUnavailable):
            yield from _lines(upload, stored, own)


def _senders() -> Iterator[str]:
    agrees = Q(
        upload__state=Upload.State.DONE,
        upload__dry_run=False,
        organization=F("upload__organization"),
        actor_name=F("upload__sender_name"),
        route=F("upload__route"),
        at=F("upload__finished_at"),
    )
    loads = Activity.objects.filter(~agrees, action__in=LOADS, upload__isnull=False)
    for (upload,) in stream(loads.distinct(), ("upload_id",), "upload_id"):
        yield f"Upload {upload} differs from the activity log in its sender, route, time or state."


def _detached_files() -> Iterator[str]:
    """Rows that a program loaded may have no file, so the sign of a lost one is the file's row."""
    unclaimed = StoredFile.objects.filter(
        ~Exists(Upload.objects.filter(file=OuterRef("pk"))),
        name=OuterRef("name"),
        stored_at=OuterRef("received_at"),
    )
    uploads = Upload.objects.filter(Exists(unclaimed), file=None, state=Upload.State.DONE)
    for pk, name in stream(uploads, ("pk",), "pk", "name"):
        yield f"Upload {pk} no longer refers to its stored file, “{name}”."


def _lines(upload: int, file: StoredFile, rows: Iterator[tuple]) -> Iterator[str]:
    data = read_file(file)
    lines = {row.line: row for row in _json_rows(data) or read_meter_file(data).rows}
    if not lines:
        yield f"Upload {upload} posted rows, but none can be read in its file, “{file.name}”."
        return
    for row in rows:
        if (said := lines.get(row[2])) is None:
            yield f"Upload {upload}, line {row[2]}: “{file.name}” has no row there."
        elif said != row[2:]:
            found, expected = (dict(zip(_AS_READ, r, strict=True)) for r in (row[2:], said))
            yield (
                f"Upload {upload}, line {said.line} is not what “{file.name}” says: "
                f"{joined(mismatches(found, expected))}."
            )


def _json_rows(data: bytes) -> list[MeterRow]:
    """The rows of a request to the API, whose body is kept as its file."""
    with suppress(
        ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError
    ):
        rows = json.loads(data, parse_float=Decimal)["rows"]
        return [_json_row(line, row) for line, row in enumerate(rows, 1)]
    return []


def _json_row(line: int, given: dict[str, Any]) -> MeterRow:
    row = {name: str(value).strip() for name, value in given.items()}
    begin, end = parse_date(row["begin"]), parse_date(row["end"])
    if not (begin and end):
        raise ValueError("Not a date")
    return MeterRow(
        line,
        int(Decimal(row["generator_id"])) if "generator_id" in row else None,
        row.get("unit_id", ""),
        parse_vintage(row["vintage"]) if "vintage" in row else month_start(end),
        begin,
        end,
        int(Decimal(row["wh"])) if "wh" in row else mwh_to_wh(Decimal(row["mwh"])),
    )
