"""Each register reading against its line of the stored file, and each report against its two."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from operator import itemgetter
from typing import Any

from django.db.models import Exists, F, OuterRef, Q, Subquery

from certificates.queries.verification.streams import stream
from core.files import FileAltered, FileLost, StorageUnavailable, read_file
from core.models import StoredFile
from core.periods import ONE_DAY
from generation.meter_file import read_meter_file
from generation.models import Activity, Reading, ReadingPair, Upload, UploadRow
from generation.readings_file import ReadingRow
from generation.rules.log_replay import LOADS, joined, mismatches
from generation.rules.register import Event, energy_wh
from generation.typed_entry import read_entry

_AS_SENT = ("day", "kwh", "multiplier", "event", "is_initial")


def register_differences() -> Iterator[str]:
    yield from _against_files()
    yield from _against_reports()


def _against_files() -> Iterator[str]:
    earlier = Reading.objects.filter(unit=OuterRef("unit"), pk__lt=OuterRef("pk"))
    readings = Reading.objects.annotate(
        inherits_multiplier=Exists(earlier.filter(multiplier=OuterRef("multiplier"))),
        inherits_event=Exists(earlier.filter(day=OuterRef("day"), event=OuterRef("event"))),
    )
    fields = ("pk", "line", "unit", "inherits_multiplier", "inherits_event", *_AS_SENT)
    rows = stream(readings, ("upload_id", "pk"), "upload", "upload__kind", "upload__file", *fields)
    for (upload, kind, file), own in groupby(rows, itemgetter(0, 1, 2)):
        # The check of the files names one that cannot be read.
        with suppress(FileAltered, FileLost, StorageUnavailable):
            stored = StoredFile.objects.filter(pk=file).first()
            read = read_entry if kind == Upload.Kind.TYPED else read_meter_file
            lines = {row.line: row for row in read(read_file(stored)).readings} if stored else {}
            units = set(UploadRow.objects.filter(upload=upload).values_list("line", "unit"))
            for row in own:
                found = dict(zip(fields, row[3:], strict=True))
                name = f"Register reading {found['pk']} (upload {upload}, line {found['line']})"
                if found["line"] not in lines or (found["line"], found["unit"]) not in units:
                    yield f"{name}: its file has no reading of that meter there."
                elif wrong := mismatches(found, _as_said(lines[found["line"]], found)):
                    yield f"{name} is not what its file says: {joined(wrong)}."


def _as_said(row: ReadingRow, found: dict[str, Any]) -> dict[str, Any]:
    """What a line leaves out must be the default, or come from an earlier reading of the meter."""
    if row.opening and found["day"] != row.day:
        event = Event.INITIAL if row.opening.is_new_meter else ""
        first = (row.opening.begin - ONE_DAY, row.opening.kwh, row.multiplier, event)
        return dict(zip(_AS_SENT, first, strict=False))
    multiplier = row.multiplier or (found["multiplier"] if found["inherits_multiplier"] else 1)
    event = row.event or (found["event"] if found["inherits_event"] else "")
    said = (row.day, row.kwh, multiplier, event, event == Event.INITIAL)
    return dict(zip(_AS_SENT, said, strict=True))


def _against_reports() -> Iterator[str]:
    same = {"report": OuterRef("report"), "revision": OuterRef("revision")}
    load = Activity.objects.filter(action__in=LOADS, **same)

    def on_record(which: str, *columns: str) -> Exists:
        values = {name: OuterRef(f"{which}__{name}") for name in ("unit", "day", "kwh", *columns)}
        return Exists(Reading.objects.filter(is_current=True, **values))

    pairs = ReadingPair.objects.annotate(
        wh=Subquery(load.values("wh_after")[:1]),
        end=Subquery(load.values("end_date")[:1]),
        is_outdated=Q(report__withdrawn=True)
        | Q(revision__lt=F("report__revision"))
        | Q(Exists(ReadingPair.objects.filter(pk__gt=OuterRef("pk"), **same))),
        is_on_record=on_record("first") & on_record("second", "multiplier"),
    )
    for pk, wh, end, outdated, stands, unit, begin, *readings in stream(
        pairs,
        ("pk",),
        *("report", "wh", "end", "is_outdated", "is_on_record"),
        *("report__unit", "report__begin_date", "first__unit", "second__unit"),
        *("first__day", "second__day", "first__kwh", "second__kwh"),
        *("second__multiplier", "second__event"),
    ):
        first_unit, second_unit, first_day, last_day, *figures = readings
        found = {"units": (unit, unit), "begin_date": begin, "end_date": end, "wh": wh}
        given = ((first_unit, second_unit), first_day + ONE_DAY, last_day, energy_wh(*figures))
        if wrong := mismatches(found, dict(zip(found, given, strict=True))):
            yield f"Report {pk} is not what its register readings give: {joined(wrong)}."
        elif not (outdated or stands):
            yield f"Report {pk} was made from register readings that are no longer on record."
