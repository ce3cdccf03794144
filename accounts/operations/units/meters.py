"""Sharing a meter: joining, leaving, and the shares."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Max, Q

from accounts.models import HolderChange, MeterMembership, MeterShares, Unit
from accounts.operations.units.shared import (
    audit_units,
    join_names,
    notify_organizations,
    require_active,
    require_open_day,
    require_open_vintage,
)
from accounts.queries.change_limits import joint_change_limits
from accounts.queries.commitments import require_uncommitted
from accounts.queries.group_checks import require_ungrouped
from accounts.queries.meters import (
    involving_units,
    memberships_not_ended_by,
    mismatches,
    units_on_meter,
)
from accounts.queries.units import current_designations, get_managed_units
from accounts.rules.aggregation import Difference, check_percentages
from core import formats
from core.actors import Actor, Party
from core.db.locks import Area, locked
from core.errors import Conflict, Refusal
from core.periods import ONE_DAY, month_end, month_start
from core.text import clean_text


class JoinPlan(NamedTuple):
    """A valid request to join a meter. `differing` has any units that fail WREGIS Appendix C."""

    primary: Unit
    units: list[Unit]
    first_vintage: date
    differing: dict[Unit, list[Difference]]


def earliest_joining(primary: Unit, unit_pks: Collection[int]) -> date:
    """The first day on which units may join the meter.

    Units must join in date order, so that each set of shares covers all units then on the meter.
    """
    latest = primary.meter_members.aggregate(start=Max("start"))["start"]
    return max(joint_change_limits([primary.pk, *unit_pks]).open_day, latest or date.min)


def check_joining(
    actor: Actor,
    primary_pk: int,
    unit_pks: Collection[int],
    start: date,
    percentages: Mapping[int, Decimal],
) -> JoinPlan:
    (primary,) = get_managed_units(actor, [primary_pk])
    units = get_managed_units(actor, unit_pks)
    everyone = [primary, *units]
    require_active(everyone)
    if primary in units:
        raise Refusal(f"{primary} is the primary unit. Select the units that join it.")
    if of_other_holders := [unit for unit in units if unit.holder_id != primary.holder_id]:
        raise Refusal(
            f"Only units of one holder share a meter. Leave out {join_names(of_other_holders)}.",
            code="different_holders",
        )
    if HolderChange.objects.filter(
        units__in=everyone, status=HolderChange.Status.REQUESTED
    ).exists():
        raise Conflict("One of these units is offered to another holder. Settle that first.")
    require_open_day(start, earliest_joining(primary, unit_pks), join_names(everyone), "start")
    require_ungrouped([unit.pk for unit in everyone], start, "shares a meter")
    if (
        membership := memberships_not_ended_by(start)
        .filter(involving_units(unit_pks) | Q(unit=primary))
        .first()
    ):
        raise Conflict(
            f"{membership.unit} is on the meter of {membership.primary} on or after that date. "
            "It must leave that meter first.",
            code="shares_a_meter",
        )
    members = [*units_on_meter(primary, start), *units]
    check_percentages(percentages, {unit.pk: unit for unit in members})
    _require_free_shares(actor, members, start)
    first_vintage = max(month_start(start), joint_change_limits([primary.pk]).open_vintage)
    differing = mismatches([(primary, unit) for unit in units], start)
    return JoinPlan(primary, units, first_vintage, differing)


def join_meter(
    *,
    actor: Actor,
    now: datetime,
    primary_pk: int,
    unit_pks: Collection[int],
    start: date,
    percentages: Mapping[int, Decimal] = {},
    override_reason: str = "",
) -> None:
    """From the joining vintage on, the meter is split by `percentages`, or else equally."""
    actor.require(Party.HOLDER, Party.ADMINISTRATOR)
    override_reason = _override(actor, override_reason)
    with locked(actor.registry, Area.GENERATION):
        primary, units, vintage, differing = check_joining(
            actor, primary_pk, unit_pks, start, percentages
        )
        if differing and not override_reason:
            raise _difference_refusal(differing)
        MeterMembership.objects.bulk_create(
            MeterMembership(
                registry=actor.registry,
                primary=primary,
                unit=unit,
                start=start,
                override_reason=override_reason if unit in differing else "",
            )
            for unit in units
        )
        primary.meter_shares.filter(first_vintage__gt=vintage).delete()
        _store_shares(primary, vintage, percentages)
        what = f"{join_names(units)} on the meter of {primary} from {formats.day(start)}"
        shares = stored_percentages(percentages)
        audit_units(actor, now, "meter.joined", f"Put {what}", [primary, *units], shares=shares)
        if differing:
            _record_override(actor, now, differing, override_reason)
        text = f"From {formats.day(start)}, report the total of these units on {primary}."
        _tell_parties(actor, primary, units, start, text)
        text = (
            f"From {formats.day(start)}, these units share a meter that you do not report for. "
            "Report them only for the days before."
        )
        _tell_own_qres(actor, primary, units, start, text)


def leave_meter(*, actor: Actor, now: datetime, unit_pk: int, first_day_off: date) -> None:
    """The units that remain keep their shares in the same proportions."""
    actor.require(Party.HOLDER, Party.ADMINISTRATOR)
    with locked(actor.registry, Area.GENERATION):
        (unit,) = get_managed_units(actor, [unit_pk])
        membership = unit.meter_memberships.filter(end=None).first()
        if membership is None:
            raise Conflict(f"{unit} is not on another unit's meter, or is already leaving it.")
        primary = membership.primary
        earliest = joint_change_limits([unit.pk, primary.pk]).open_day
        require_open_day(first_day_off, earliest, join_names([primary, unit]), "first_day_off")
        if membership.start and first_day_off <= membership.start:
            membership.delete()
        else:
            membership.end = first_day_off - ONE_DAY
            membership.save()
        since = formats.day(first_day_off)
        summary = f"Took {unit} off the meter of {primary} from {since}"
        audit_units(actor, now, "meter.left", summary, [primary, unit])
        text = f"From {since}, this unit is reported by itself, and no longer on {primary}."
        _tell_parties(actor, primary, [unit], first_day_off, text)
        text = f"From {since}, this unit no longer shares a meter. Report it by itself."
        _tell_own_qres(actor, primary, [unit], first_day_off, text)


def set_shares(
    *,
    actor: Actor,
    now: datetime,
    primary_pk: int,
    first_vintage: date,
    percentages: Mapping[int, Decimal],
) -> None:
    """They hold until the meter's next set of shares, if it has a later one."""
    actor.require(Party.HOLDER, Party.ADMINISTRATOR)
    with locked(actor.registry, Area.GENERATION):
        (primary,) = get_managed_units(actor, [primary_pk])
        require_open_vintage(first_vintage, joint_change_limits([primary_pk]).open_vintage, primary)
        members = units_on_meter(primary, first_vintage, month_end(first_vintage))
        since = formats.vintage(first_vintage)
        if len(members) == 1:
            raise Conflict(f"No other unit is on this meter in {since}.", field="first_vintage")
        check_percentages(percentages, {unit.pk: unit for unit in members})
        _require_free_shares(actor, members, first_vintage)
        _store_shares(primary, first_vintage, percentages)
        summary = f"Set the shares of the meter of {primary} from {since}"
        audit_units(
            actor, now, "meter.shares_set", summary, members, shares=stored_percentages(percentages)
        )
        if actor.is_administrator:
            rows = [[str(u), f"{percentages[u.pk]}%" if percentages else "Equal"] for u in members]
            notify_organizations(
                actor,
                [(primary.holder_id, row) for row in rows],
                "A meter's shares have changed",
                f"The administrator has set these shares from the vintage {since}.",
                ["Unit", "Share"],
                "unit_meter",
                primary.pk,
            )


@contextmanager
def require_matching_meter_units(
    actor: Actor,
    now: datetime,
    unit_pks: Collection[int],
    override_reason: str,
    since: date | None = None,
) -> Iterator[None]:
    """Refuse a change that makes units on one meter differ, unless the administrator overrides."""
    override_reason = _override(actor, override_reason)
    day = since or actor.registry.today(now)
    memberships = memberships_not_ended_by(day).filter(involving_units(unit_pks))

    def compare() -> dict[Unit, list[Difference]]:
        pairs = [
            (membership.primary, membership.unit)
            for membership in memberships.select_related("primary", "unit")
        ]
        return mismatches(pairs, day)

    before = compare()
    yield
    differing = {
        unit: new
        for unit, found in compare().items()
        if (new := [each for each in found if each not in before.get(unit, [])])
    }
    if differing:
        if not override_reason:
            raise _difference_refusal(differing)
        memberships.filter(unit__in=list(differing)).update(override_reason=override_reason)
        _record_override(actor, now, differing, override_reason)


def stored_percentages(percentages: Mapping[int, Decimal]) -> dict[str, str]:
    return {str(pk): f"{share.normalize():f}" for pk, share in percentages.items()}


def _require_free_shares(actor: Actor, members: list[Unit], since: date) -> None:
    """New shares could move a promised unit's energy to another unit."""
    if not actor.is_administrator:
        doing = "get another share of a meter, unless the administrator sets it"
        require_uncommitted([unit.pk for unit in members], doing, since)


def _store_shares(primary: Unit, vintage: date, percentages: Mapping[int, Decimal]) -> None:
    MeterShares.objects.update_or_create(
        registry_id=primary.registry_id,
        primary=primary,
        first_vintage=vintage,
        defaults={"percentages": stored_percentages(percentages)},
    )


def _override(actor: Actor, reason: str) -> str:
    if reason:
        actor.require(Party.ADMINISTRATOR)
    return clean_text(reason, "the reason for the override", required=False)


def _described(differing: Mapping[Unit, Sequence[Difference]]) -> list[str]:
    return [
        f"{unit} differs from the primary unit in {'; '.join(map(str, found))}."
        for unit, found in differing.items()
    ]


def _difference_refusal(differing: Mapping[Unit, Sequence[Difference]]) -> Refusal:
    return Refusal(
        f"Units that share a meter must be alike. {' '.join(_described(differing))} "
        "The administrator can allow it, with a reason.",
        code="characteristics_differ",
        characteristics=sorted({d.characteristic for found in differing.values() for d in found}),
        generator_ids=sorted(unit.generator_id for unit in differing),
    )


def _record_override(
    actor: Actor, now: datetime, differing: Mapping[Unit, Sequence[Difference]], reason: str
) -> None:
    summary = f"Allowed {join_names(differing)} to share a meter despite differences: {reason}"
    audit_units(
        actor, now, "meter.overridden", summary, list(differing), found=_described(differing)
    )


def _tell_parties(actor: Actor, primary: Unit, units: list[Unit], day: date, text: str) -> None:
    qres = current_designations(day).filter(unit=primary).values_list("qre", flat=True)
    parties = {primary.holder_id, *qres} - {actor.organization_id}
    rows = [(party, [str(unit)]) for party in parties for unit in units]
    notify_organizations(
        actor, rows, "A shared meter has changed", text, ["Unit"], "unit", primary.pk
    )


def _tell_own_qres(actor: Actor, primary: Unit, units: list[Unit], day: date, text: str) -> None:
    """Mail the units' QREs that do not report for the primary unit. `text` must not name it."""
    current = current_designations(day)
    own = current.filter(unit__in=units).exclude(qre__in=current.filter(unit=primary).values("qre"))
    rows = [
        (each.qre_id, [str(each.unit), each.qre_unit_id]) for each in own.select_related("unit")
    ]
    notify_organizations(
        actor, rows, "A shared meter has changed", text, ["Unit", "Unit ID"], "units"
    )
