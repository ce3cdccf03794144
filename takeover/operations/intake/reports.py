"""Reports, issued and waiting, and what later ones build on."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from math import gcd

from accounts.rules.timeline import UnitTimeline
from certificates.models import ShareTotal
from certificates.rules.splitting import shares_for, split_by_fuel, split_by_shares
from core.energy import format_mwh, mwh_to_wh
from core.limits import YEARS
from core.periods import format_vintage, month_end, month_start
from generation.meter_file import MeterRow
from generation.models import NoDataPeriod, Reading
from generation.operations.imported import ImportedReport, store_imported_reports
from generation.operations.imported_unissued import (
    WaitingReport,
    store_baselines,
    store_waiting_reports,
)
from generation.queries.reports import fuels_on
from generation.rules.register import KnownReading
from takeover import tables
from takeover.operations.intake.state import Intake, Row, apart, unique

Parts = list[tuple[int, str, int]]
_DAY_BITS, _LINE_BITS = 20, 32


class _Days:
    """The periods that cover each unit. One integer for each keeps ten years in little memory."""

    def __init__(self) -> None:
        self._by_unit: dict[int, list[int]] = defaultdict(list)
        # By line, the few that are not the month in which their period ends.
        self.vintages: dict[int, date] = {}

    def clash(self, unit_pk: int, begin: date, end: date) -> tuple[date, date, int] | None:
        """The dates and the line of a period that overlaps this one."""
        periods = self._by_unit[unit_pk]
        after = bisect_left(periods, (end.toordinal() + 1) << (_DAY_BITS + _LINE_BITS))
        if not after:
            return None
        days, line = divmod(periods[after - 1], 1 << _LINE_BITS)
        first, last = map(date.fromordinal, divmod(days, 1 << _DAY_BITS))
        return (first, last, line) if begin <= last else None

    def leaves_open(self, unit: UnitTimeline, begin: date) -> bool:
        """Whether days that none of these covers are shown not to have been issued."""
        is_later = not unit.issued_through or unit.issued_through < begin
        return is_later or bool(self.clash(unit.pk, begin, date(YEARS[-1], 12, 31)))

    def claim(self, row: Row, units: list[UnitTimeline]) -> None:
        begin, end = row["begin"], row["end"]
        for unit in units:
            if found := self.clash(unit.pk, begin, end):
                days = f"{max(begin, found[0])} to {min(end, found[1])}"
                row.error("begin", f"Line {found[2]} also covers {unit} for {days}. Keep one.")
                return
        if row["vintage"] != month_start(end):
            self.vintages[row.line] = row["vintage"]
        packed = (begin.toordinal() << _DAY_BITS | end.toordinal()) << _LINE_BITS | row.line
        for unit in units:
            periods = self._by_unit[unit.pk]
            periods.insert(bisect_left(periods, packed), packed)


def take_reports(intake: Intake) -> None:
    def name(table: str) -> str:
        return intake.folder.paths[table].name if table in intake.folder.paths else ""

    issued, actor, now = _Days(), intake.actor, intake.now
    store_imported_reports(
        actor=actor, now=now, name=name("generation"), rows=_issued(intake, issued)
    )
    store_waiting_reports(actor, name("waiting_reports"), _waiting(intake, issued))
    _take_running_totals(intake)
    _take_no_data(intake)
    _take_readings(intake)


def require_dealt_with(row: Row, unit: UnitTimeline, column: str, what: str) -> None:
    """Otherwise this registry would issue those days again."""
    if not unit.issued_through:
        cure = "Give it the last day that the old registry dealt with."
        row.error(column, f"{unit} has {what}, but no issued_through in the units. {cure}")
    elif row[column] > unit.issued_through:
        cause = f"{unit} has {what} after its issued_through, {unit.issued_through}."
        row.error(column, f"{cause} Correct one of the two.")


def _check_period(row: Row) -> list[UnitTimeline]:
    """Returns the units on the meter."""
    meter, vintage, begin, end = (row[name] for name in ("generator_id", "vintage", "begin", "end"))
    row.require_unit("generator_id")
    if end < begin:
        row.error("end", f"The period ends before it begins, on {begin}. Correct the dates.")
    elif end < vintage or begin > month_end(vintage):
        cause = f"The period has no day in {format_vintage(vintage)}."
        row.error("vintage", f"{cause} Correct the vintage or the dates.")
    if (primary := meter.primary_on(end)) is not meter:
        cure = "Give the meter's total in one row, under that unit."
        row.error("generator_id", f"{meter} shares the meter of {primary}. {cure}")
    units = meter.members_on(end)
    if row["fuel_percentages"]:
        fuels = {fuel for unit in units for fuel in unit.rating_on(end).fuels}
        if strange := sorted(row["fuel_percentages"].keys() - fuels):
            row.error("fuel_percentages", f"{meter} does not run on {strange[0]}. Correct one.")
    return units


def _figures(row: Row) -> tuple[int, int, date, date, date, int]:
    period = row["vintage"], row["begin"], row["end"]
    return row.line, row["generator_id"].pk, *period, mwh_to_wh(row["mwh"])


def _issued(intake: Intake, days: _Days) -> Iterator[ImportedReport]:
    given: dict[tuple[int, date], Parts] = defaultdict(list)
    lines: dict[tuple[int, date], int] = {}
    for row in intake.rows(tables.FUEL_CREDITS):
        lines.setdefault(key := (row["primary"].pk, row["begin"]), row.line)
        given[key].append((row["generator_id"].pk, row["fuel"], mwh_to_wh(row["mwh"])))
    for row in intake.rows(tables.GENERATION):
        units = _check_period(row)
        if row.is_sound:
            days.claim(row, units)
        require_dealt_with(row, row["generator_id"], "end", "a report")
        report = ImportedReport(*_figures(row), row["fuel_percentages"])
        parts = given.pop((report.unit_pk, report.begin), None)
        if parts or report.fuel_percentages:
            report = report._replace(parts=_parts(row, report, parts))
        if not intake.folder.error_count:
            yield report
    for key in () if intake.folder.of("generation").error_count else given:
        cause = "The generation has no such report. Correct the row, or remove it."
        intake.folder.of("fuel_credits").add_error(lines[key], "begin", cause)


def _parts(row: Row, report: ImportedReport, given: Parts | None) -> Parts:
    """What each unit and fuel had of it, so that an adjustment may change the percentages too."""
    meter = row["generator_id"]
    shares = shares_for(meter, report.vintage, report.end)
    by_unit = {meter.pk: report.wh}
    if shares:
        by_unit = dict(zip(shares.units, split_by_shares(report.wh, shares, 0), strict=True))
    if given:
        total, sources = sum(wh for *_, wh in given), {part[:2] for part in given}
        if (
            total != report.wh
            or len(sources) < len(given)
            or any(p[0] not in by_unit for p in given)
        ):
            cure = "Give each unit and fuel of the meter one row there, with this total in all."
            row.error("mwh", f"Its fuel_credits come to {format_mwh(total)} MWh. {cure}")
        return given
    parts = []
    for unit in meter.members_on(report.end):
        if unit.pk in by_unit:
            fuels = unit.rating_on(report.end).fuels
            percentages = report.fuel_percentages or {} if len(fuels) > 1 else {}
            by_fuel = split_by_fuel(by_unit[unit.pk], fuels, percentages)
            parts += [(unit.pk, fuel, wh) for fuel, wh in by_fuel.items()]
    return parts


def _waiting(intake: Intake, issued: _Days) -> Iterator[WaitingReport]:
    """A row with the dates of an issued report is its adjustment."""
    days = _Days()
    for row in intake.rows(tables.WAITING_REPORTS):
        units, period = _check_period(row), (row["begin"], row["end"])
        if row.is_sound:
            days.claim(row, units)
        clashes = list(filter(None, (issued.clash(unit.pk, *period) for unit in units)))
        if other := next((line for *dates, line in clashes if tuple(dates) != period), None):
            cause = f"This overlaps line {other} of the generation."
            row.error("begin", f"{cause} An adjustment has the dates of the issued report.")
        elif not clashes and not all(issued.leaves_open(unit, row["begin"]) for unit in units):
            cure = "List it in the generation if it was issued, or else move that date back."
            row.error("begin", f"These days are not after the unit's issued_through. {cure}")
        elif clashes:
            vintage = issued.vintages.get(clashes[0][2], month_start(row["end"]))
            if vintage != row["vintage"]:
                cure = f"Give it the issued report's, {format_vintage(vintage)}."
                row.error("vintage", f"An adjustment keeps its vintage. {cure}")
        else:
            month = row["vintage"], month_end(row["vintage"])
            for unit in units:
                is_dealt_with = row["begin"] <= (unit.issued_through or date.min)
                if is_dealt_with and not issued.clash(unit.pk, *month):
                    intake.reopened[unit.pk, row["vintage"]] = row.line
        meter, percentages = row["generator_id"], row["fuel_percentages"] or {}
        fuels = fuels_on(meter, row["end"])
        if row.is_sound and not percentages.keys() <= set(fuels):
            cause = f"A report of {meter} divides among {', '.join(fuels)} only."
            row.error("fuel_percentages", f"{cause} Correct this, or leave it empty.")
        if not intake.folder.error_count:
            sent = MeterRow(row.line, meter.generator_id, "", *_figures(row)[2:])
            divided = percentages if len(fuels) > 1 else None
            yield WaitingReport(meter, sent, row["status"], row["loaded_on"], divided)


def _take_running_totals(intake: Intake) -> None:
    """The first row of a set is its primary unit's, and the total is the sum of its rows."""
    sets = defaultdict(list)
    for row in intake.new_rows(tables.RUNNING_TOTALS, ShareTotal, "primary"):
        sets[row["set"]].append(row)
    totals = {}
    for first, *others in sets.values():
        rows = [first, *sorted(others, key=lambda row: row["generator_id"].pk)]
        units = tuple(row["generator_id"].pk for row in rows)
        divisor = gcd(*(int(row["weight"]) for row in rows))
        weights = tuple(int(row["weight"]) // (divisor or 1) for row in rows)
        if not divisor or len(set(units)) < len(units) or (units, weights) in totals:
            first.error("set", "Give each set once, with one row for each unit, and some weight.")
        wh = sum(mwh_to_wh(row["mwh"]) for row in rows)
        totals[units, weights] = ShareTotal(
            primary_id=units[0], units=units, weights=weights, wh=wh, opening_wh=wh
        )
    intake.store(totals.values())


def _take_no_data(intake: Intake) -> None:
    stored = set(NoDataPeriod.objects.values_list("unit", "begin_date"))
    periods = []
    for row in apart(intake.rows(tables.NO_DATA), lambda row: row["generator_id"], "begin", "end"):
        row.require_unit("generator_id")
        meter, vintage = row["generator_id"], month_start(row["end"])
        if row["begin"] < vintage:
            row.error("end", "The period spans months. Give each month a row.")
        reporter = meter.reporter_on(row["end"])
        if (meter.pk, row["begin"]) not in stored:
            periods.append(
                NoDataPeriod(
                    unit_id=meter.pk,
                    holder_id=meter.holder_in(vintage),
                    qre_id=reporter.qre_id if reporter else None,
                    qre_unit_id=reporter.qre_unit_id if reporter else "",
                    vintage=vintage,
                    begin_date=row["begin"],
                    end_date=row["end"],
                    reason=row["reason"],
                    at=intake.now,
                    actor_name=intake.actor.name,
                    route=intake.actor.route,
                )
            )
    intake.store(periods)


def _take_readings(intake: Intake) -> None:
    """Each meter's last, from which its next is measured."""
    baselines = []
    named = intake.new_rows(tables.READINGS, Reading)
    for row in unique(named, lambda row: row["generator_id"], "generator_id"):
        row.require_unit("generator_id")
        if row["day"].year not in YEARS:
            row.error("day", f"Give a day from the year {YEARS[0]} on.")
        reading = KnownReading(row["day"], False, row["kwh"], row["multiplier"] or Decimal(1))
        baselines.append((row["generator_id"], reading))
    if baselines and not intake.folder.error_count:
        store_baselines(intake.actor, intake.now, baselines)
