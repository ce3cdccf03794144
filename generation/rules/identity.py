"""Which meter a row is for, and whether its sender may report it.

A message names a unit only to a sender who is entitled to it.
"""

from collections import defaultdict
from collections.abc import Iterable

from accounts.rules.classes import SELF_REPORTING_CLASSES
from accounts.rules.timeline import Reporter, UnitTimeline
from core.periods import format_day, month_start
from generation.meter_file import MeterRow
from generation.rules.load import Load
from generation.rules.outcomes import Code, Rejection, Verdict


class Directory:
    """The units that a file's IDs could mean: those that are active in any holder's time."""

    def __init__(self, units: Iterable[UnitTimeline]) -> None:
        self.by_generator_id: dict[int, UnitTimeline] = {}
        self.by_unit_id: dict[str, list[tuple[Reporter, UnitTimeline]]] = defaultdict(list)
        for unit in units:
            if unit.is_active or any(handover.is_active for handover in unit.handovers):
                self.by_generator_id[unit.generator_id] = unit
                for reporter in unit.reporters:
                    self.by_unit_id[reporter.qre_unit_id].append((reporter, unit))


def identify(verdict: Verdict, load: Load, directory: Directory) -> UnitTimeline:
    """Fill in the verdict's unit and parties, or raise the first rejection that applies."""
    row = verdict.row
    unit = _find_unit(row, load, directory)
    primary = unit.primary_on(row.end)
    reporter = primary.reporter_on(row.end)
    if not _is_entitled(reporter, primary, row, load):
        verdict.suspected_unit = unit
        raise _not_designated(row)

    verdict.unit = unit
    verdict.holder_id = primary.holder_in(row.vintage)
    if reporter:
        verdict.qre_id, verdict.qre_unit_id = reporter.qre_id, reporter.qre_unit_id
    if row.generator_id is not None and row.unit_id:
        _check_ids_agree(row, unit)
    if primary is not unit:
        where = f"unit ID {reporter.qre_unit_id}" if reporter else "its generator ID"
        raise Rejection(
            Code.NOT_PRIMARY_UNIT,
            f"{unit.label_in(row.vintage)} shares a meter. Report the meter's total on its primary "
            f"unit, {primary.label_in(row.vintage)}, under {where}.",
        )
    return unit


def may_report(meter: UnitTimeline, row: MeterRow, load: Load) -> bool:
    """Whether the sender may report the row's last day."""
    row = row._replace(vintage=month_start(row.end))
    return _is_entitled(meter.reporter_on(row.end), meter, row, load)


def _is_entitled(reporter: Reporter | None, meter: UnitTimeline, row: MeterRow, load: Load) -> bool:
    is_designated = reporter is not None and reporter.qre_id == load.sender_id
    return is_designated or load.is_administrator or _self_reports(meter, row, load)


def _find_unit(row: MeterRow, load: Load, directory: Directory) -> UnitTimeline:
    if row.generator_id is not None:
        unit = directory.by_generator_id.get(row.generator_id)
        if unit and unit.is_active_in(row.vintage):
            return unit
        raise Rejection(
            Code.UNKNOWN_UNIT,
            f"No active unit has the generator ID {row.generator_id}. "
            "Check it under Generating units.",
        )

    named = [
        each
        for each in directory.by_unit_id.get(row.unit_id, ())
        if each[1].is_active_in(row.vintage)
    ]
    if len(named) == 1 and named[0][0].qre_id == load.sender_id:
        return named[0][1]
    own = [
        (reporter, unit)
        for reporter, unit in named
        if reporter.qre_id == load.sender_id or _self_reports(unit, row, load)
    ]
    if not own and (unit := _known_by_generator_id_alone(row, load, directory)):
        return unit
    candidates = own or named
    # A unit ID may pass from one unit to another; the one that had it at the time is meant.
    current = [unit for reporter, unit in candidates if reporter.start <= row.end <= reporter.end]
    units = list(dict.fromkeys(current or [unit for _, unit in candidates]))
    if not units:
        cure = "Check it under Generating units."
        if row.unit_id.isdigit():
            cure += " Spreadsheets drop leading zeros, and 007 is not 7."
        raise Rejection(
            Code.UNKNOWN_UNIT, f"No active unit has the unit ID “{row.unit_id}”. {cure}"
        )
    if len(units) == 1:
        return units[0]
    if load.is_administrator or (own and current):
        numbers = ", ".join(str(unit.generator_id) for unit in units[:10])
        raise Rejection(
            Code.AMBIGUOUS_UNIT,
            f"Several units have the unit ID “{row.unit_id}” (generator IDs {numbers}). "
            "Use the NAR layout, which also gives the generator ID.",
        )
    raise _not_designated(row)


def _known_by_generator_id_alone(
    row: MeterRow, load: Load, directory: Directory
) -> UnitTimeline | None:
    """A self-reported unit without a QRE has no unit ID, so its generator ID serves as one."""
    if not (row.unit_id.isascii() and row.unit_id.isdigit()):
        return None
    unit = directory.by_generator_id.get(int(row.unit_id))
    if unit is None or str(unit.generator_id) != row.unit_id or unit.reporter_on(row.end):
        return None
    if not unit.is_active_in(row.vintage):
        return None
    if load.is_administrator:
        return None if row.unit_id in directory.by_unit_id else unit
    return unit if _self_reports(unit, row, load) else None


def _self_reports(unit: UnitTimeline, row: MeterRow, load: Load) -> bool:
    return (
        load.is_holder
        and unit.holder_in(row.vintage) == load.sender_id
        and unit.rating_on(row.end).unit_class in SELF_REPORTING_CLASSES
    )


def _check_ids_agree(row: MeterRow, unit: UnitTimeline) -> None:
    reporter = unit.reporter_on(row.end)
    expected = reporter.qre_unit_id if reporter else str(unit.generator_id)
    if row.unit_id == expected:
        return
    # A QRE that has changed its ID may use the new one for the periods that keep the old.
    others = (each for each in unit.reporters if reporter is None or each.qre_id == reporter.qre_id)
    if any(row.unit_id == other.qre_unit_id for other in others):
        return
    raise Rejection(
        Code.UNIT_ID_MISMATCH,
        f"Generator ID {row.generator_id} is {unit.name_in(row.vintage)}, whose unit ID is "
        f"“{expected}”, not “{row.unit_id}”. Correct whichever of the two is wrong.",
    )


def _not_designated(row: MeterRow) -> Rejection:
    return Rejection(
        Code.NOT_DESIGNATED,
        f"You were not designated to report for this unit on {format_day(row.end)}. Check the ID, "
        "or ask its account holder to designate you.",
    )
