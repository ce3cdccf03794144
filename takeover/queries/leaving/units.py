from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import F, Max, Q

from accounts.models import (
    Designation,
    Eligibility,
    FormerHolder,
    FormerSpecification,
    Group,
    GroupMembership,
    Unit,
)
from accounts.rules.timeline import UnitTimeline
from certificates.models import Batch, Credit
from generation.models import Report
from takeover import tables
from takeover.queries.leaving.rows import GENERATOR_ID, Rows, Tables, pick, status

Units = Mapping[int, UnitTimeline]
_NUMBERED = {"generator_id": GENERATOR_ID}
_HELD = {"account_holder": "holder__name"}


def unit_tables(units: Units) -> Tables:
    through = _issued_through(units)
    accepted = Designation.objects.filter(status=Designation.Status.ACCEPTED)
    dated = accepted.filter(Q(start__isnull=False) | Q(end__isnull=False)).values("unit")
    qre = {"reporting_entity": "qre__name", "unit_id": "qre_unit_id"}
    present = {row["unit"]: row for row in pick(accepted.filter(end=None), "unit", **qre)}
    yield tables.UNITS, _units(units, through, present)
    yield (
        tables.DESIGNATIONS,
        pick(accepted.filter(unit__in=dated), "start", "end", **_NUMBERED, **qre),
    )
    changing = [unit for unit in units.values() if not _has_plain_meter(unit)]
    yield tables.METERS, _meters(changing)
    yield tables.SHARES, _shares(changing, units)

    fields = [column.name for column in tables.SPECIFICATIONS.columns[1:]]
    yield tables.SPECIFICATIONS, pick(FormerSpecification.objects.all(), *fields, **_NUMBERED)
    described = ("last_vintage", "is_active", *FormerHolder.DESCRIPTION)
    former = pick(FormerHolder.objects.all(), *described, **_NUMBERED, **_HELD)
    yield tables.FORMER_HOLDERS, (row | {"status": status(row["is_active"])} for row in former)
    confirmed = Eligibility.objects.exclude(confirmed_at=None)
    span = ("start", "end", "certification_number")
    yield tables.ELIGIBILITIES, pick(confirmed, *span, program="program__code", **_NUMBERED)

    groups = pick(
        Group.objects.exclude(unit=None), "unit", "name", "state", "fuel", **_NUMBERED, **_HELD
    )
    yield tables.GROUPS, (row | {"issued_through": through.get(row["unit"])} for row in groups)
    members = GroupMembership.objects.filter(group__unit__isnull=False)
    vintages = ("first_vintage", "last_vintage")
    yield (
        tables.GROUP_MEMBERS,
        pick(members, *vintages, group=f"group__{GENERATOR_ID}", **_NUMBERED),
    )


def _issued_through(units: Units) -> dict[int, date]:
    """The last day that was issued for each unit and group, on whichever meter."""
    through = {pk: unit.issued_through for pk, unit in units.items() if unit.issued_through}
    issued = Report.objects.filter(issued_revision__gt=0)
    for lasts in (
        issued.values_list("unit").annotate(last=Max("end_date")),
        Credit.objects.values_list("unit").annotate(last=Max("report__end_date")),
        Batch.objects.exclude(unit=None).values_list("unit").annotate(last=Max("vintage")),
    ):
        for pk, last in lasts.iterator():
            through[pk] = max(last, through.get(pk, last))
    for unit in units.values():
        if (last := through.get(unit.pk)) and (primary := unit.primary_on(last).pk) != unit.pk:
            through[primary] = max(last, through.get(primary, last))
    return through


def _has_plain_meter(unit: UnitTimeline) -> bool:
    """Whether its meter has always been as it is, which the columns of the units can say."""
    meter = unit.memberships[0].primary if unit.memberships else unit
    spans = (*unit.memberships, *meter.memberships, *meter.member_spans)
    everyone = {meter.pk, *(span.unit.pk for span in meter.member_spans)}
    return all((span.start, span.end) == (date.min, date.max) for span in spans) and all(
        first == date.min and len(everyone) > 1 and shares.keys() in (everyone, set())
        for first, shares in meter.shares
    )


def _units(units: Units, through: Mapping[int, date], qres: Mapping[int, dict[str, Any]]) -> Rows:
    rows: Any = Unit.objects.annotate(account_holder=F("holder__name")).order_by("pk").values()
    for row in rows.iterator():
        unit = units[row["id"]]
        row |= qres.get(unit.pk, {})
        if (unit.memberships or unit.member_spans) and _has_plain_meter(unit):
            meter = unit.primary_on(date.max)
            share = meter.percentages_in(date.max).get(unit.pk)
            row |= {"primary": meter.generator_id, "share_pct": share}
        yield row | {"status": status(unit.is_active), "issued_through": through.get(unit.pk)}


def _open(day: date) -> date | None:
    return None if day in (date.min, date.max) else day


def _meters(units: list[UnitTimeline]) -> Rows:
    for unit in units:
        for start, end, _, primary in unit.memberships:
            ids = {"generator_id": unit.generator_id, "primary": primary.generator_id}
            yield ids | {"start": _open(start), "end": _open(end)}


def _shares(meters: list[UnitTimeline], units: Units) -> Rows:
    for meter in meters:
        for first, shares in meter.shares:
            equal: dict[int, Decimal | None] = {meter.pk: None}
            for pk, share in (shares or equal).items():
                ids = {"primary": meter.generator_id, "generator_id": units[pk].generator_id}
                yield ids | {"first_vintage": _open(first), "share_pct": share}
