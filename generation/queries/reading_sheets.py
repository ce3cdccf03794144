"""Files of register readings that the registry writes, for a sender to complete."""

from collections.abc import Iterator
from datetime import date

from accounts.rules.public_names import CUSTOMER_SITED_CLASSES
from core.actors import Actor
from core.files import read_file
from core.limits import MAX_CELL_CHARACTERS
from core.periods import ONE_DAY, format_day, month_start
from generation.meter_file import file_header, read_meter_file
from generation.models import Upload
from generation.queries.obligations import reporting_obligations
from generation.queries.readings import load_readings
from generation.queries.sheets import Sheet, to_correct
from generation.readings_file import READINGS, reading_cells
from generation.rules.register import plain


def readings_to_resend(upload: Upload) -> Sheet:
    """The rejected and cancelled lines, with the reasons in extra columns."""
    assert upload.file
    failed = {line: why for line, *why in to_correct(upload).values_list("line", "message", "code")}
    rows = (
        [*reading_cells(row), why[0][:MAX_CELL_CHARACTERS], why[1], row.line]
        for row in read_meter_file(read_file(upload.file)).readings
        if (why := failed.get(row.line))
    )
    return [*file_header(READINGS), "Reason", "Code", "Line"], rows


def next_readings(actor: Actor, today: date) -> Sheet:
    """A file that lacks only its readings, for the meters that are customer-sited or were read."""
    last = ["Unit name", "Last read on", "Last reading"]
    return [*file_header(READINGS), *last], iter(list(_next_readings(actor, today)))


def _next_readings(actor: Actor, today: date) -> Iterator[list[object]]:
    organization_id = None if actor.is_administrator else actor.organization_id
    owed = reporting_obligations(actor.registry, today, organization_id)
    eves = {each.unit_pk: each.next_period.begin - ONE_DAY for each in owed}
    stored = load_readings([(unit_pk, eve, eve) for unit_pk, eve in eves.items()])
    for each in owed:
        begin, end = each.next_period
        last = next((r for r in reversed(stored[each.unit_pk]) if r.day < begin), None)
        if not (last or each.unit_class in CUSTOMER_SITED_CLASSES):
            continue
        ids = [each.generator_id, each.qre_unit_id or str(each.generator_id)]
        days = [] if last and last.day == begin - ONE_DAY else [begin - ONE_DAY]  # a baseline
        if (end := min(end, month_start(today) - ONE_DAY)) >= begin:
            days.append(end)
        multiplier = plain(last.multiplier) if last else None
        before = [format_day(last.day), plain(last.kwh)] if last else [None, None]
        for day in days:
            if day < today:
                yield [*ids, format_day(day), None, multiplier, None, each.name, *before]
