"""The issuance status of each unit and month, loaded in bulk."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from django.db.models import BigIntegerField, OuterRef, Q, QuerySet, Subquery, Sum
from django.db.models.functions import Coalesce

from accounts.models import FormerHolder, Organization, Unit
from accounts.queries.groups import Memberships
from accounts.queries.timelines import load_timelines
from accounts.rules.classes import SELF_REPORTING_CLASSES
from accounts.rules.fuels import FuelPolicy
from accounts.rules.timeline import UnitTimeline
from certificates.models import Batch, Credit
from certificates.queries.runs import calendar_of
from certificates.rules import stages
from certificates.rules.splitting import shares_for
from certificates.rules.stages import Calendar, IssuanceStatus, Stage
from core import formats
from core.actors import Actor, Party
from core.garbage_collection import gc_paused
from core.models import Registry
from core.periods import month_end
from generation.models import Report
from generation.queries.no_data import months_without_data

_PROGRESS = list(Stage)


@dataclass
class UnitMonth:
    """`reports` are those of the unit's meter in this vintage. The figures cover all runs."""

    unit: UnitTimeline
    month: date
    holder_id: int
    reports: list[Report]
    status: IssuanceStatus
    meter: UnitTimeline
    credited_wh: int | None
    certificates: int | None
    holder_name: str = ""
    must_act: str = ""
    # What its credit goes to in this vintage. The certificates are then the group's.
    group: UnitTimeline | None = None

    @property
    def reported_wh(self) -> int | None:
        return sum(report.wh for report in self.reports) if self.reports else None

    @property
    def meter_note(self) -> str:
        if self.meter is not self.unit:
            return f"on meter {self.meter.generator_id}"
        return "shared meter" if len(self.unit.members_on(month_end(self.month))) > 1 else ""


def units_held_by(actor: Actor) -> QuerySet[Unit]:
    """The units that the actor holds or once held. The administrator gets all units."""
    if actor.is_administrator:
        return Unit.objects.all()
    formerly = FormerHolder.objects.filter(holder=actor.organization_id).values("unit")
    return Unit.objects.filter(Q(holder=actor.organization_id) | Q(pk__in=formerly))


def units_in_month(actor: Actor, month: date) -> QuerySet[Unit]:
    """The units that had commenced, and that the actor held in this vintage."""
    units = units_held_by(actor).filter(commenced__lte=month_end(month))
    if actor.is_administrator:
        return units
    then = FormerHolder.objects.filter(unit=OuterRef("pk"), last_vintage__gte=month)
    former = Subquery(then.order_by("last_vintage").values("holder")[:1])
    holder_then = Coalesce(former, "holder", output_field=BigIntegerField())
    return units.alias(holder_then=holder_then).filter(holder_then=actor.organization_id)


@gc_paused()
def unit_months(
    registry: Registry, today: date, unit_pks: Sequence[int], months: Sequence[date]
) -> list[UnitMonth]:
    """One row for each unit and month, grouped by unit in the order of `unit_pks`."""
    if not (unit_pks and months):
        return []
    calendar, policy = calendar_of(registry, today), FuelPolicy(registry.fuel_policy)
    units = load_timelines(unit_pks)
    reports = _reports_by_meter(registry, units, min(months), max(months))
    without_data = months_without_data(units, min(months), max(months))
    memberships = Memberships(unit_pks)
    groups = load_timelines(memberships.groups) if memberships.groups else {}
    in_months = Q(vintage__range=(min(months), max(months)))
    credits = Credit.objects.filter(in_months, carry_wh__isnull=False)
    credited = _sum_by_month(credits.filter(unit__among=unit_pks), "wh")
    if groups:
        credited |= _sum_by_month(credits.filter(member__among=unit_pks), "wh", by="member")
    batches = Batch.objects.filter(in_months, unit__among=[*unit_pks, *groups], old_key=None)
    issued = _sum_by_month(batches, "quantity")

    rows = []
    for pk in unit_pks:
        unit = units[pk]
        covering = _reports_covering(unit, reports)
        for month in months:
            own = [report for report in covering if report.vintage == month]
            meter = units[own[-1].unit_id] if own else unit.primary_on(month_end(month))
            wh, certificates = credited.get((pk, month)), issued.get((pk, month), 0)
            group = groups[span.group] if (span := memberships.at(pk, month)) else None
            fuels = unit.rating_on(month_end(month)).fuels
            if _is_taken_over(unit, month, own):
                status = stages.TAKEN_OVER
            elif wh is None and policy.earning_in(month).isdisjoint(fuels):
                status = stages.EARNS_NOTHING
            elif own:
                done = stages.issued_status(wh or 0, certificates)
                if group:
                    done = stages.pooled_status(str(group), issued.get((group.pk, month), 0))
                waiting = [_waiting(calendar, units, r) for r in own if not r.is_issued]
                status = min(waiting, key=lambda s: _PROGRESS.index(s.stage), default=done)
            elif (meter.pk, month) in without_data:
                status = stages.NO_DATA
            else:
                status = _without_report(calendar, unit, meter, month, covering)
            certified = None if wh is None or group else certificates
            rows.append(
                UnitMonth(
                    unit,
                    month,
                    unit.holder_in(month),
                    own,
                    status,
                    meter,
                    wh,
                    certified,
                    group=group,
                )
            )
    _name_parties(rows)
    return rows


def _is_taken_over(unit: UnitTimeline, month: date, reports: list[Report]) -> bool:
    """Whether all that is known of the month comes from the old registry."""
    if reports:
        return all(r.imported_wh is not None and r.revision == 1 for r in reports)
    return month_end(month) <= (unit.issued_through or date.min)


def _reports_by_meter(
    registry: Registry, meters: Collection[int], first: date, last: date
) -> dict[int, list[Report]]:
    longest_period = timedelta(days=366 + registry.period_grace_days)
    touching = Report.objects.filter(
        unit__among=meters,
        begin_date__range=(first - longest_period, month_end(last)),
        end_date__gte=first,
    )
    by_meter = defaultdict(list)
    for report in touching.order_by("begin_date"):
        by_meter[report.unit_id].append(report)
    return by_meter


def _reports_covering(unit: UnitTimeline, by_meter: dict[int, list[Report]]) -> list[Report]:
    meters = {unit.pk, *(span.primary.pk for span in unit.memberships)}
    covering = [
        report
        for meter in meters
        for report in by_meter.get(meter, ())
        if unit.primary_on(report.end_date).pk == meter and unit.commenced <= report.end_date
    ]
    return sorted(covering, key=lambda report: report.begin_date)


def _sum_by_month(rows: QuerySet[Any], field: str, by: str = "unit") -> dict[tuple[int, date], int]:
    sums = rows.values_list(by, "vintage").annotate(Sum(field))
    return {(unit, vintage): int(total) for unit, vintage, total in sums}


def _waiting(calendar: Calendar, units: dict[int, UnitTimeline], report: Report) -> IssuanceStatus:
    end = report.end_date
    shares = shares_for(units[report.unit_id], report.vintage, end)
    members = shares.units if shares else [report.unit_id]
    is_multi_fuel = any(units[pk].rating_on(end).other_fuels for pk in members)
    return stages.unissued_status(
        calendar,
        status=report.status,
        end=end,
        loaded_on=report.loaded_on,
        lacks_fuels=is_multi_fuel and not report.fuel_percentages,
    )


def _without_report(
    calendar: Calendar, unit: UnitTimeline, meter: UnitTimeline, month: date, others: list[Report]
) -> IssuanceStatus:
    end = month_end(month)
    for report in others:
        if report.begin_date <= month and end <= report.end_date:
            reason = f"It is part of the report for {formats.vintage(report.vintage)}."
            return IssuanceStatus(Stage.ELSEWHERE, reason)
    if not (unit.is_active_in(month) and meter.is_active_in(month)):
        return IssuanceStatus(Stage.INACTIVE, "An inactive unit cannot be reported for.")
    return stages.unreported_status(
        calendar,
        month,
        has_qre=meter.reporter_on(end) is not None,
        may_self_report=meter.rating_on(end).unit_class in SELF_REPORTING_CLASSES,
    )


def _name_parties(rows: list[UnitMonth]) -> None:
    actors = [_acting_organization(row) for row in rows]
    pks = {*filter(None, actors), *(row.holder_id for row in rows)}
    names = dict(Organization.objects.filter(pk__among=pks).values_list("pk", "name"))
    for row, actor in zip(rows, actors, strict=True):
        row.holder_name = names[row.holder_id]
        if row.status.party:
            row.must_act = names[actor] if actor else "The administrator"


def _acting_organization(row: UnitMonth) -> int | None:
    """The ID of the holder or QRE that must act next. With no QRE, that is the holder."""
    if row.status.party == Party.QRE:
        day = row.reports[-1].end_date if row.reports else month_end(row.month)
        reporter = row.meter.reporter_on(day)
        return reporter.qre_id if reporter else row.holder_id
    return row.holder_id if row.status.party == Party.HOLDER else None
