"""Clean Peak JSON: Appendix A of the Clean Peak Tracking System's reporting requirements."""

import json
import re
from collections.abc import Iterator
from datetime import tzinfo
from typing import Any

from core.limits import MAX_ROWS
from intervals.formats import json_document
from intervals.formats.contents import (
    MAX_REPORTS,
    Channel,
    Format,
    IntervalFile,
    Remark,
    Submission,
    bad_file,
    over_limit,
)
from intervals.formats.values import (
    MAX_READING,
    MAX_REGISTER,
    Memo,
    clock_seconds,
    day_instant,
    energy_check,
    energy_problem,
    quote,
    read_energy,
)
from intervals.series import (
    FINEST_GRID,
    HOUR,
    MINUTE,
    UNPLACED,
    Direction,
    Series,
    format_kwh,
    to_datetime,
)

_DAY = re.compile(r"(\d{4})-(\d\d)-(\d\d)", re.ASCII)
_CLOCK = re.compile(
    r"[Tt ](\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,9}))?)?(?:[Zz]|([+-])([01]?\d)(?::?([0-5]\d))?)",
    re.ASCII,
)
_GIVEN_TWICE = object()
_REPORT_MEMBERS = frozenset(
    {"fk_system", "interval", "frequency", "notes", "intervalreadings"}
    | {"monthlynetenergy", "monthlyregistrydate"}
)
_READING_MEMBERS = frozenset({"netenergy", "readingdate"})
_NOT_MEASURED = re.compile(r"(?:is_?)?(?:estimated?|edited|interpolated|test(?:[ _]?mode)?)", re.I)
_MOST_NAMED = 10


def read(text: str) -> IntervalFile:
    """One report, or a list of them."""
    document = json_document.parse(text, _read_object)
    reports = {"$": document}
    if isinstance(document, list) and document:
        if len(document) > MAX_REPORTS:
            raise over_limit(MAX_REPORTS, "reports")
        reports = {f"$[{index}]": report for index, report in enumerate(document)}
    reader = _Reader()
    submissions = [reader.report(report, path) for path, report in reports.items()]
    channels = [Channel(str(s.generator_id), Direction.NET, s.series) for s in submissions]
    return IntervalFile(Format.CLEAN_PEAK, channels, submissions)


def write(
    series: Series,
    *,
    generator_id: int,
    zone: tzinfo,
    register: int | None = None,
    weekly: bool = False,
) -> str:
    def stamp(instant: int) -> str:
        return json.dumps(to_datetime(instant, zone).isoformat())

    head = [
        f'"fk_system": {generator_id}',
        f'"Interval": {series.seconds // MINUTE}',
        f'"Frequency": "{"Weekly" if weekly else "Monthly"}"',
    ]
    if register is not None:
        head.append(f'"MonthlyNetEnergy": {format_kwh(register)}')
        head.append(f'"MonthlyRegistryDate": {stamp(series.end)}')
    readings = ",\n".join(
        f'{{"NetEnergy": {format_kwh(value)}, "ReadingDate": {stamp(end)}}}'
        for end, value in zip(series.ends, series.values, strict=True)
    )
    return f'{{{", ".join(head)}, "IntervalReadings": [\n{readings}\n]}}\n'


def _read_object(pairs: list[tuple[str, Any]]) -> tuple[Any, Any] | dict[str, Any]:
    """A plain reading becomes a pair, which is smaller. Other objects get lower-case keys."""
    if len(pairs) == 2 and pairs[0][0] == "NetEnergy" and pairs[1][0] == "ReadingDate":
        return pairs[0][1], pairs[1][1]
    members: dict[str, Any] = {}
    for key, value in pairs:
        name = key.strip().lower()
        members[name] = _GIVEN_TWICE if name in members else value
    return members


class _Reader:
    def __init__(self) -> None:
        self.days = Memo(_read_day)
        self.clocks = Memo(_read_clock)
        self.energies: Memo[bytes, int | None] = Memo(lambda text: read_energy(text.decode()))

    def report(self, report: Any, path: str) -> Submission:
        if not isinstance(report, dict):
            message = "A Clean Peak report is an object with fk_system and IntervalReadings."
            raise bad_file(message, path)
        readings = _member(report, path, "IntervalReadings")
        if not isinstance(readings, list) or not readings:
            message = "The report has no readings. Give a list with one object for each interval."
            raise bad_file(message, f"{path}.IntervalReadings")
        if len(readings) > MAX_ROWS:
            raise over_limit(MAX_ROWS, "readings")
        generator_id = _whole_number(report, path, "fk_system", "the generator ID", digits=15)
        minutes = _whole_number(report, path, "Interval", "the minutes", digits=4, default=15)
        frequency = _spelling(_member(report, path, "Frequency") or "Monthly")
        if frequency.lower() not in ("monthly", "weekly"):
            message = f"{quote(frequency)} is not a frequency. Write Monthly or Weekly."
            raise bad_file(message, f"{path}.Frequency")
        submission = Submission(
            self.series(readings, minutes * MINUTE, f"{path}.IntervalReadings"),
            place="" if path == "$" else path,
            generator_id=generator_id,
            weekly=frequency.lower() == "weekly",
        )
        self.register(report, path, submission)
        submission.remarks += _unknown_members(report, readings)
        return submission

    def series(self, readings: list[Any], seconds: int, path: str) -> Series:
        series = Series(seconds)
        fault = series.faults.add
        for index, reading in enumerate(readings):
            if type(reading) is tuple:
                value, stamp = reading
            elif type(reading) is dict:
                value, stamp = reading.get("netenergy"), reading.get("readingdate")
            else:
                message = "A reading is an object with NetEnergy and ReadingDate."
                raise bad_file(message, f"{path}[{index}]")
            end = self.instant(stamp)
            if end is None:
                fault("format", UNPLACED, f"{path}[{index}].ReadingDate", _stamp_problem(stamp))
                continue
            if type(reading) is dict and (mark := _not_measured(reading)):
                fault("quality", end, f"{path}[{index}]", mark)
            energy = self.energies[value] if type(value) is bytes else None
            if energy is None:
                place = f"{path}[{index}].NetEnergy"
                if _is_empty(value):
                    fault("empty_value", end, place, "There is no value.")
                else:
                    code = energy_check(value.decode()) if type(value) is bytes else "format"
                    fault(code, end, place, _value_problem(value))
            series.ends.append(end)
            series.values.append(energy or 0)
        return series.in_order()

    def instant(self, stamp: Any) -> int | None:
        if type(stamp) is not str:
            return None
        day, clock = self.days[stamp[:10]], self.clocks[stamp[10:50]]
        return None if day is None or clock is None else day + clock

    def register(self, report: dict[str, Any], path: str, submission: Submission) -> None:
        value = _member(report, path, "MonthlyNetEnergy")
        stamp = _member(report, path, "MonthlyRegistryDate")
        if isinstance(value, bytes):
            submission.register = read_energy(value.decode(), limit=MAX_REGISTER)
        submission.register_read_at = self.instant(stamp)
        if submission.register is None and not _is_empty(value):
            submission.register_problem = f"{path}.MonthlyNetEnergy: {_value_problem(value)}"
        elif not _is_empty(stamp) and submission.register_read_at is None:
            submission.register_problem = f"{path}.MonthlyRegistryDate: {_stamp_problem(stamp)}"


def _unknown_members(report: dict[str, Any], readings: list[Any]) -> Iterator[Remark]:
    """One may be a misspelled register, another unit or a mark of quality."""
    names = report.keys() - _REPORT_MEMBERS
    if mark := _not_measured({name: report[name] for name in sorted(names)}):
        yield Remark("quality", mark, fails=True)
    names |= {name for r in readings if type(r) is dict for name in r} - _READING_MEMBERS
    if names:
        listed = ", ".join(map(quote, sorted(names)[:_MOST_NAMED]))
        yield Remark("format", f"Not in the standard, and so not used: {listed}.")


def _not_measured(members: dict[str, Any]) -> str:
    """The standard has no mark of quality, so senders make their own, such as "Estimated": true."""
    for name, value in members.items() if members.keys() != _READING_MEMBERS else ():
        text = _spelling(value)
        is_set = text.lower() in ("true", "1", "y", "yes") and _NOT_MEASURED.fullmatch(name)
        if is_set or _NOT_MEASURED.fullmatch(text):
            return f"{quote(name)} is {quote(text)}, which marks estimated, edited or test data."
    return ""


def _member(report: dict[str, Any], path: str, name: str) -> Any:
    value = report.get(name.lower())
    if value is _GIVEN_TWICE:
        raise bad_file("This is given twice. Keep one.", f"{path}.{name}")
    return value


def _whole_number(
    report: dict[str, Any], path: str, name: str, meaning: str, digits: int, default: int = 0
) -> int:
    value = _member(report, path, name)
    if value is None and default:
        return default
    if match := re.fullmatch(rf"0{{0,9}}([1-9][0-9]{{0,{digits - 1}}})(?:\.0+)?", _spelling(value)):
        return int(match[1])
    found = "This is missing" if value is None else f"{quote(_spelling(value))} will not do"
    raise bad_file(f"{found}. Give {meaning}, as a whole number.", f"{path}.{name}")


def _spelling(value: Any) -> str:
    if isinstance(value, bytes | str):
        return (value.decode() if isinstance(value, bytes) else value).strip()
    return json.dumps(value) if value is None or isinstance(value, bool) else "{…}"


def _is_empty(value: Any) -> bool:
    return value is None or _spelling(value) == ""


def _value_problem(value: Any) -> str:
    if value is _GIVEN_TWICE:
        return "This is given twice. Keep one."
    if isinstance(value, str) and read_energy(value.strip(), limit=MAX_READING) is not None:
        return f"{quote(value)} is text. Write the number without quotes."
    return energy_problem(_spelling(value))


def _stamp_problem(stamp: Any) -> str:
    if stamp is _GIVEN_TWICE:
        return "This is given twice. Keep one."
    found = "There is no timestamp"
    if not _is_empty(stamp):
        found = f"{quote(_spelling(stamp))} is not a date and time with an offset"
    return f"{found}. Write it like 2025-07-01T00:15:00-04:00."


def _read_day(text: str) -> int | None:
    match = _DAY.fullmatch(text)
    return day_instant(int(match[1]), int(match[2]), int(match[3])) if match else None


def _read_clock(text: str) -> int | None:
    """Seconds from the day's UTC midnight."""
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    hour, minute, second, fraction, sign, offset_hours, offset_minutes = match.groups("0")
    seconds = clock_seconds(int(hour), int(minute), int(second))
    if seconds is None:
        return None
    # A fraction rounds away from the grid, so that 60.5 seconds off is more than a minute off.
    if int(fraction) and seconds % FINEST_GRID < FINEST_GRID // 2:
        seconds += 1
    offset = int(offset_hours) * HOUR + int(offset_minutes) * MINUTE
    return seconds + offset if sign == "-" else seconds - offset
