"""The data transfer test: a generated data set, and the grading of the EDI 867 made from it."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from random import Random
from typing import NamedTuple
from zoneinfo import ZoneInfo

from core.periods import add_months
from core.text import counted
from intervals.formats.contents import Format, IntervalFile, Purpose, Submission
from intervals.rules.periods import midnight
from intervals.series import HOUR, MINUTE, Series, format_kwh, to_datetime

INTERVAL = 15 * MINUTE
HEADER = ("project_id", "meter_number", "cycle", "interval_end", "kwh")
# The first day of each of the two reporting cycles.
_CYCLES = {1: 1, 2: 16}


class SampleMeter(NamedTuple):
    project_id: str
    meter_number: str
    cycle: int
    series: Series


class Difference(NamedTuple):
    place: str
    message: str


def data_set(seed: int, month: date, zone: ZoneInfo) -> list[SampleMeter]:
    """A month of readings for one meter on each reporting cycle.

    It uses only `random()`, the one method whose sequence is stable across Python versions.
    """
    random, meters = Random(seed).random, []
    for cycle, day in _CYCLES.items():
        begin = month.replace(day=day)
        start, end = midnight(begin, zone), midnight(add_months(begin, 1), zone)
        tag, peak_wh = 100_000 + int(random() * 900_000), 5_000 + int(random() * 20_000)
        values = []
        for instant in range(start, end, INTERVAL):
            height = 1 - (((instant - start) / HOUR % 24 - 12) / 6) ** 2
            # At night the inverter draws a little, so that signs are tested too.
            wh = peak_wh * height * (0.7 + 0.3 * random()) if height > 0 else -9 * random()
            values.append(int(wh) * 1_000)
        series = Series.regular(start, INTERVAL, values)
        meters.append(SampleMeter(f"TEST-{tag}-{cycle}", f"TM{tag}", cycle, series))
    return meters


def data_set_rows(meters: list[SampleMeter], zone: ZoneInfo) -> Iterator[tuple[object, ...]]:
    for meter in meters:
        for end, value in zip(meter.series.ends, meter.series.values, strict=True):
            yield *meter[:3], to_datetime(end, zone).isoformat(), Decimal(format_kwh(value))


def grade(found: IntervalFile, meters: list[SampleMeter], number: str) -> Iterator[Difference]:
    if found.format is not Format.EDI_867:
        yield Difference("File", "This is not EDI 867. Begin it with an ISA or an ST segment.")
        return
    yield from (Difference(error.column or "File", error.message) for error in found.errors)
    waiting = {meter.project_id: meter for meter in meters}
    for submission in found.submissions:
        if meter := waiting.pop(submission.unit_id, None):
            yield from _heading(submission, meter, number)
            yield from _readings(submission.series, meter)
        else:
            names = " and ".join(meter.project_id for meter in meters)
            message = f"“{submission.unit_id}” is unknown or repeated. Send {names}, once each."
            yield Difference(f"{submission.place}, REF 10", message)
    for project_id in waiting:
        yield Difference(project_id, "No readable transaction set has this project in its REF 10.")


def _heading(sent: Submission, meter: SampleMeter, number: str) -> Iterator[Difference]:
    series = meter.series
    cycle = next((str(cycle) for cycle, day in _CYCLES.items() if day == sent.cycle_day), "")
    is_original = sent.purpose in (Purpose.ORIGINAL, Purpose.RESEND)
    period = " to ".join(map(_gmt, sent.stated_period or ()))
    pairs = {
        "BPT01": ("00" if is_original else sent.purpose.value, "00"),
        "BPT09": (cycle, str(meter.cycle)),
        "N104": (sent.provider_number, number),
        "REF MG": (", ".join(sent.meter_numbers), meter.meter_number),
        "REF MT": (f"KH{sent.series.seconds // MINUTE:03d}", "KH015"),
        "DTM 150 and 151": (period, f"{_gmt(series.start)} to {_gmt(series.end)}"),
    }
    if sent.stated_totals:
        totals = sum(sent.stated_totals.values()), sum(series.values)
        pairs["KHMON total"] = format_kwh(totals[0]), format_kwh(totals[1])
    for name, (given, wanted) in pairs.items():
        if given != wanted:
            message = f"The file has {given or 'nothing'}. It should have {wanted}."
            yield Difference(f"{meter.project_id}, {name}", message)
    yield from (Difference(meter.project_id, remark.message) for remark in sent.remarks)
    if sent.register_problem:
        yield Difference(f"{meter.project_id}, KHMON total", sent.register_problem)


def _readings(sent: Series, meter: SampleMeter) -> Iterator[Difference]:
    name, wanted = meter.project_id, meter.series
    for faults in sent.faults.details.values():
        # ISA15 marks an interchange as test data, which is no error in this test.
        real = (fault for fault in faults if fault.place != "ISA15")
        yield from (Difference(f"{name}, {fault.place}", fault.problem) for fault in real)
    if sent.faults.has_unreadable_times:
        return
    if cause := _common_cause(sent, wanted):
        yield Difference(name, cause)
        return
    expected, seen = dict(zip(wanted.ends, wanted.values, strict=True)), set()
    for end, value in zip(sent.ends, sent.values, strict=True):
        if end in seen:
            problem = "This interval is given twice."
        elif end not in expected:
            problem = "The data set has no such interval."
        elif value != expected[end]:
            problem = (
                f"The file has {format_kwh(value)} kWh. "
                f"The data set has {format_kwh(expected[end])} kWh."
            )
        else:
            problem = ""
        seen.add(end)
        if problem:
            yield Difference(f"{name}, interval ending {_gmt(end)}", problem)
    for end, value in expected.items():
        if end not in seen:
            problem = f"The interval is missing. The data set has {format_kwh(value)} kWh."
            yield Difference(f"{name}, interval ending {_gmt(end)}", problem)


def _common_cause(sent: Series, wanted: Series) -> str:
    """Describe one mistake, such as a time shift, that would show as thousands of differences."""
    if sent.values == wanted.values:
        shifts = {ours - theirs for ours, theirs in zip(wanted.ends, sent.ends, strict=True)}
        if shifts == {INTERVAL}:
            return "Every time is 15 minutes early. Give each interval's end, not its start."
        if len(shifts) == 1 and (shift := shifts.pop()):
            minutes = counted(abs(shift) // MINUTE, "minute")
            return f"Every time is {minutes} {'early' if shift > 0 else 'late'}. Write them in GMT."
    elif sent.ends == wanted.ends:
        if list(sent.values) == [value * 1_000 for value in wanted.values]:
            return "Every value is 1,000 times too large. Write kWh, not Wh."
        if list(sent.values) == [abs(value) for value in wanted.values]:
            return "The negative values have lost their sign. Keep it, as in QTY*32*-0.004."
    return ""


def _gmt(instant: int) -> str:
    return f"{to_datetime(instant):%Y%m%d%H%M} GMT"
