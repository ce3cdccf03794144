"""From reports to what each unit and fuel is credited."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from accounts.rules.timeline import UnitTimeline
from certificates.rules.splitting import Shares, shares_for, split_by_fuel, split_by_shares


class DueReport(NamedTuple):
    """Reports sort by meter, oldest first."""

    unit_id: int
    end_date: date
    pk: int
    revision: int
    vintage: date
    wh: int
    credited_wh: int
    issued_revision: int
    fuel_percentages: Mapping[str, str] | None
    imported_parts: Sequence[tuple[int, str, int]] | None = None


class Credited(NamedTuple):
    """What earlier revisions of a report were credited: Wh by unit, then by fuel, in order."""

    shares: Shares | None
    parts: dict[int, dict[str, int]]


class Part(NamedTuple):
    """One unit's and fuel's part of a revision's credit. A revision's parts count from 0."""

    report: int
    revision: int
    number: int
    unit: int
    fuel: str
    vintage: date
    wh: int
    shares: Shares | None
    # Set by `pooling`, where `unit` stands for a group.
    member: int | None = None
    brought_wh: int = 0


@dataclass
class Crediting:
    parts: list[Part] = field(default_factory=list)
    credited: list[DueReport] = field(default_factory=list)
    awaiting_fuels: list[DueReport] = field(default_factory=list)
    # The new running total of each set of shares that was used.
    running_totals: dict[Shares, int] = field(default_factory=dict)


def credit_reports(
    reports: Iterable[DueReport],
    units: Mapping[int, UnitTimeline],
    earlier: Mapping[int, Credited],
    running_totals: Mapping[Shares, int],
) -> Crediting:
    """`earlier` has, by report ID, the past credits of each report that was issued before."""
    result = Crediting()
    for report in sorted(reports):
        meter, end, pk, revision, vintage, total_wh, credited_wh, issued, percentages, _ = report
        wh = total_wh - credited_wh
        rating = units[meter].rating_on(end)
        if not (issued or units[meter].member_spans or rating.other_fuels):
            # The usual report, which has nothing to split.
            result.parts.append(Part(pk, revision, 0, meter, rating.fuel, vintage, wh, None))
            result.credited.append(report)
            continue

        shares, had = credited_so_far(report, units, earlier)
        if not percentages and max(map(len, had.values())) > 1:
            result.awaiting_fuels.append(report)
            continue

        by_unit = [wh]
        if shares:
            total = result.running_totals.get(shares, running_totals.get(shares, 0))
            by_unit = split_by_shares(wh, shares, total)
            result.running_totals[shares] = total + wh

        number = 0
        for (unit, by_fuel), unit_wh in zip(had.items(), by_unit, strict=True):
            for fuel, fuel_wh in _change_by_fuel(unit_wh, by_fuel, percentages):
                result.parts.append(
                    Part(pk, revision, number, unit, fuel, vintage, fuel_wh, shares)
                )
                number += 1
        result.credited.append(report)
    return result


def credited_so_far(
    report: DueReport, units: Mapping[int, UnitTimeline], earlier: Mapping[int, Credited]
) -> Credited:
    """Where an old registry's division is not known, only what came after it is counted."""
    shares, here = earlier.get(report.pk) or _nothing_credited(report, units)
    had = {unit: dict(by_fuel) for unit, by_fuel in here.items()}
    for unit, fuel, wh in report.imported_parts or ():
        had[unit][fuel] = had[unit].get(fuel, 0) + wh
    return Credited(shares, had)


def _nothing_credited(report: DueReport, units: Mapping[int, UnitTimeline]) -> Credited:
    """The units and fuels that held on the period's last day, with nothing credited yet."""
    meter, end = units[report.unit_id], report.end_date
    shares = shares_for(meter, report.vintage, end)
    members = shares.units if shares else (meter.pk,)
    return Credited(
        shares, {unit: dict.fromkeys(units[unit].rating_on(end).fuels, 0) for unit in members}
    )


def _change_by_fuel(
    wh: int, had: dict[str, int], percentages: Mapping[str, str] | None
) -> list[tuple[str, int]]:
    """Each fuel's credit: its part of the unit's new total, minus what it was credited before."""
    if len(had) == 1:
        return [(next(iter(had)), wh)]
    totals = split_by_fuel(sum(had.values()) + wh, list(had), percentages or {})
    return [(fuel, total - had.get(fuel, 0)) for fuel, total in totals.items()]
