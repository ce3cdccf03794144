"""Interval CSV: a column of timestamps and a column of kWh, in text or in a workbook."""

import io
from datetime import UTC, tzinfo
from decimal import Decimal
from itertools import compress

from core.tables import Column, Layout, Number, Table, find_layout, read_table
from core.tables.writer import write_csv
from intervals.formats.contents import Channel, Format, IntervalFile, Submission
from intervals.formats.timestamps import Stamp, Timestamp, instants, read_clock, read_day
from intervals.formats.values import KILO, MAX_READING, energy_problem, to_milli_wh
from intervals.series import (
    MILLI_WH_PER_KWH,
    MINUTE,
    UNPLACED,
    Direction,
    Series,
    commonest_step,
    format_kwh,
    to_datetime,
)

_ENDS = (
    *("Interval End", "Interval End Time", "Interval Ending", "End", "End Time", "End Date Time"),
    *("Period End", "Reading Date", "Reading Time", "Date Time", "Local Time", "Time", "Date"),
    *("Period Ending", "Interval End Date Time", "End Timestamp", "Read Time", "Measured On"),
)
_STARTS = (
    *("Interval Start", "Interval Start Time", "Start", "Start Time", "Period Start"),
    *("Interval Beginning", "Period Beginning", "Start Date Time", "Start Timestamp"),
)
_ENERGY = (
    *("Energy", "Net Energy", "Net Generation", "Generation", "Production", "Net", "Value"),
    *("Reading", "Generated", "Produced", "Energy Generated", "Energy Produced", "Output"),
    *("Interval", "Interval Energy", "AC Energy", "Solar Generation", "Solar Production", "Yield"),
)
_MOST_KWH = MAX_READING // MILLI_WH_PER_KWH
# Where more timestamps are unreadable, their form is in doubt, and so are those that were read.
_ROWS_PER_BAD_TIME = 100
_USUAL_INTERVAL = 15 * MINUTE


def _layouts() -> list[Layout]:
    """A layout's name says how its times are meant. Among equal fits the first one wins."""
    with_unit = (form.format(word) for form in ("{} kWh", "kWh {}") for word in _ENERGY)
    names = (*with_unit, "NetEnergy")
    energy = Column("kWh", Number(minimum=-_MOST_KWH), aliases=names, unit="kWh")
    day = Column("Date", read_day)

    def stamp(*headings: str, suffixes: tuple[str, ...] = ("", " local")) -> Column:
        first, *others = (heading + suffix for suffix in suffixes for heading in headings)
        return Column(first, Timestamp(), aliases=tuple(others), key="stamp")

    def clock(heading: str, *aliases: str) -> Column:
        return Column(heading, read_clock, aliases=aliases, key="stamp")

    utc = (" UTC", " GMT")
    return [
        Layout("ends", (stamp("Timestamp", *_ENDS), energy), header_optional=True),
        Layout("ends in UTC", (stamp("Timestamp", *_ENDS, suffixes=utc), energy)),
        Layout("starts", (stamp(*_STARTS), energy)),
        Layout("starts in UTC", (stamp(*_STARTS, suffixes=utc), energy)),
        Layout("starts", (day, clock("Start Time", "Start"), energy)),
        Layout("ends", (day, clock("Time", "End Time", "End"), energy)),
    ]


def recognizes(data: bytes) -> bool:
    return find_layout(data, _layouts()) is not None


def read(data: bytes, zone: tzinfo | None) -> IntervalFile:
    """Times without an offset are in `zone`, or else in UTC with a note."""
    table = read_table(data, _layouts())
    if not _faults_are_for_the_checks(table):
        table.raise_for_errors()
    assert table.layout
    untimed = _remove_untimed_rows(table)
    stamps: list[Stamp] = table.columns["stamp"]
    if days := table.columns.get("Date"):
        stamps = [(day + time, offset) for day, (time, offset) in zip(days, stamps, strict=True)]
    if "UTC" in table.layout.name:
        zone = UTC
    elif zone is None and any(offset is None for _, offset in stamps):
        table.notes.append(
            "Times without an offset are shown as UTC. A load uses the meter's zone."
        )
    times = instants(stamps, zone or UTC)
    seconds = commonest_step(sorted(filter(None, times))) or _USUAL_INTERVAL
    if table.layout.name.startswith("starts"):
        table.notes.append("Read the times as the starts of their intervals, as the header says.")
        times = [None if time is None else time + seconds for time in times]
    series = _series(table, times, seconds)
    for line, problem in untimed.items():
        series.faults.add("format", UNPLACED, f"Line {line}", problem)
    submission = Submission(series)
    return IntervalFile(Format.CSV, [Channel("", Direction.NET, series)], [submission], table.notes)


def write(series: Series, zone: tzinfo) -> bytes:
    stream = io.BytesIO()
    rows = (
        (to_datetime(end, zone).isoformat(), Decimal(format_kwh(value)))
        for end, value in zip(series.ends, series.values, strict=True)
    )
    write_csv(stream, ("Timestamp", "kWh"), rows)
    return stream.getvalue()


def _faults_are_for_the_checks(table: Table) -> bool:
    """Bad values and a few bad times fail checks. Any other fault spoils the whole file."""
    bad_values, *bad_times = (
        table.columns.get(name, []).count(None) for name in ("kWh", "stamp", "Date")
    )
    few = sum(bad_times) * _ROWS_PER_BAD_TIME <= len(table.lines)
    return few and table.error_count == bad_values + sum(bad_times)


def _remove_untimed_rows(table: Table) -> dict[int, str]:
    """Returns what is wrong on each of their lines."""
    untimed = {
        line: "The time is empty or unreadable."
        for name in ("stamp", "Date")
        if None in table.columns.get(name, ())
        for line, cell in zip(table.lines, table.columns[name], strict=True)
        if cell is None
    }
    if untimed:
        # A row's errors come in the order of its columns, so the first is about its time.
        untimed |= {e.line: e.message for e in reversed(table.errors) if e.line in untimed}
        kept = [line not in untimed for line in table.lines]
        table.lines = list(compress(table.lines, kept))
        table.columns = {name: list(compress(cells, kept)) for name, cells in table.columns.items()}
    return untimed


def _series(table: Table, times: list[int | None], seconds: int) -> Series:
    series = Series(seconds)
    problems = {error.line: error.message for error in table.errors}
    for line, end, kwh in zip(table.lines, times, table.columns["kWh"], strict=True):
        if end is None:
            problem = (
                "The clocks skipped this time. If the meter keeps standard time, add its offset."
            )
            series.faults.add("format", UNPLACED, f"Line {line}", problem)
            continue
        if kwh is None:
            problem = problems.get(line, "The value is empty or unreadable.")
            if " is empty" in problem:
                series.faults.add("empty_value", end, f"Line {line}", "There is no value.")
            else:
                series.faults.add("format", end, f"Line {line}", problem)
        energy = to_milli_wh(kwh, KILO) if kwh else 0
        if energy is None:
            series.faults.add("maximum", end, f"Line {line}", energy_problem(str(kwh)))
        series.ends.append(end)
        series.values.append(energy or 0)
    return series.in_order()
