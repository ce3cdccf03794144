"""Makes records of the readings that 0.1.0 kept only in the stored files of typed entries."""

import csv
import hashlib
import logging
from datetime import timedelta
from decimal import Decimal
from itertools import groupby
from operator import attrgetter

from django.core.files.storage import default_storage
from django.db import migrations

logger = logging.getLogger(__name__)

COLUMNS = ("FirstReading", "SecondReading", "Multiplier")


def typed_readings(row):
    """None for an entry that gave a total, or whose readings cannot be relied on."""
    file = row.upload.file
    try:
        with default_storage.open(file.path) as stream:
            data = stream.read()
    except FileNotFoundError:
        data = b""
    if hashlib.sha256(data).hexdigest() != file.sha256:
        logger.warning("%s is missing or altered, so no readings are taken from it", file.path)
        return None
    entry = next(csv.DictReader(data.decode("utf-8-sig", "replace").splitlines()), {})
    try:
        first, second, multiplier = numbers = [Decimal(entry[name]) for name in COLUMNS]
        fit = all(0 <= number < 10**10 and number == round(number, 5) for number in numbers)
    except (LookupError, TypeError, ArithmeticError):
        return None
    return numbers if fit and round((second - first) * multiplier * 1000) == row.wh else None


def carry_over(apps, schema_editor):
    Reading, Pair, Row = (
        apps.get_model("generation", name) for name in ("Reading", "ReadingPair", "UploadRow")
    )
    typed = Row._base_manager.filter(
        upload__kind="typed",
        upload__state="done",
        upload__file__isnull=False,
        report__isnull=False,
        outcome__in=["posted", "pending", "unchanged"],
    ).select_related("upload__file", "report")
    typed = typed.order_by("unit", "begin_date", "report", "revision", "pk")
    readings, pairs = [], []
    for _, rows in groupby(typed.iterator(), attrgetter("unit_id")):
        entries = [(row, numbers) for row in rows if (numbers := typed_readings(row))]
        latest = {row.report_id: row for row, _ in entries}
        last = None
        for row, (first_kwh, second_kwh, multiplier) in entries:
            report = row.report
            # A total sent since, for the same days, leaves the register as it was read.
            is_current = (
                latest[report.pk] is row
                and not report.withdrawn
                and row.end_date == report.end_date
            )
            common = {"registry_id": row.registry_id, "upload_id": row.upload_id}
            same = common | {
                **{name: getattr(report, name) for name in ("unit_id", "holder_id", "qre_id")},
                "line": row.line,
                "multiplier": multiplier,
                "is_current": is_current,
            }
            day = row.begin_date - timedelta(days=1)
            follows = last is not None and last.day == day
            if follows and last.kwh == first_kwh:
                first = last
            else:
                readings.append(
                    first := Reading(day=day, kwh=first_kwh, is_initial=follows, **same)
                )
            second = Reading(day=row.end_date, kwh=second_kwh, is_initial=False, **same)
            readings.append(second)
            pairs.append(
                Pair(report=report, revision=row.revision, first=first, second=second, **common)
            )
            last = second if is_current else last
    Reading._base_manager.bulk_create(readings, batch_size=500)
    Pair._base_manager.bulk_create(pairs, batch_size=500)


class Migration(migrations.Migration):
    dependencies = [("generation", "0009_register_readings")]

    operations = [migrations.RunPython(carry_over, migrations.RunPython.noop)]
