"""Passing units to another holder from a vintage on. Earlier vintages stay with the former one."""

from collections.abc import Collection
from datetime import date, datetime

from django.utils import timezone

from accounts.actors import administration_of
from accounts.events import emit
from accounts.hooks import HANDOVER_BLOCKERS
from accounts.models import FormerHolder, HolderChange, Unit
from accounts.operations.units.lapses import lapse_with_holder
from accounts.operations.units.shared import (
    audit_units,
    join_names,
    notify_organizations,
    require_open_vintage,
    require_waiting,
    run_parties_changed_hooks,
)
from accounts.queries.change_limits import carries_of, change_limits_of, joint_change_limits
from accounts.queries.commitments import require_uncommitted
from accounts.queries.group_checks import require_ungrouped
from accounts.queries.meters import with_units_on_same_meter
from accounts.queries.tenures import under_present_holder
from accounts.queries.units import (
    active_holders,
    current_designations,
    get_managed_units,
    visible_holder_changes,
)
from core import formats
from core.actors import Actor, Party
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Conflict, Forbidden, Refusal
from core.periods import ONE_DAY, add_months, month_start
from core.text import clean_text

Status = HolderChange.Status
_EARLIER_VINTAGES = (
    "The earlier vintages stay yours to report, correct and review. If they lack a QRE, designate "
    "one from the unit's page."
)


def offer_units(
    *,
    actor: Actor,
    now: datetime,
    unit_pks: Collection[int],
    receiver_pk: int,
    first_vintage: date,
    note: str = "",
) -> HolderChange:
    actor.require(Party.HOLDER)
    note = clean_text(note, "the note", required=False)
    with locked(actor.registry, Area.GENERATION):
        units = get_managed_units(actor, unit_pks)
        receiver = active_holders().exclude(pk=actor.organization_id).filter(pk=receiver_pk).first()
        if receiver is None:
            raise Refusal("Choose another active account holder.", field="receiver_pk")
        _check(actor, units, first_vintage)
        # The receiver manages the units from the moment they accept.
        latest = add_months(month_start(actor.registry.today(now)), 1)
        if first_vintage > latest:
            raise Refusal(
                f"Give a vintage no later than {formats.vintage(latest)}, or make the offer nearer "
                "the time.",
                field="first_vintage",
            )
        if HolderChange.objects.filter(units__in=units, status=Status.REQUESTED).exists():
            raise Conflict("One of these units is already on offer. Cancel that offer first.")
        change = HolderChange.objects.create(
            registry=actor.registry,
            holder_id=actor.organization_id,
            receiver=receiver,
            first_vintage=first_vintage,
            label=join_names(units),
            note=note,
            created_at=now,
        )
        change.units.set(units)
        since = formats.vintage(first_vintage)
        audit_units(
            actor, now, "unit.offered", f"Offered {change} to {receiver} from {since}", units
        )
        _emit(actor, now, "offered", change, units)
        text = f"{actor.organization_name} offers you these units from the vintage {since}."
        _tell(actor, change, units, [receiver.pk], "Units are offered to you", text)
        return change


def accept_units(*, actor: Actor, now: datetime, change_pk: int) -> None:
    """Designations, meters, eligibilities and carry go with the units. Open requests lapse."""
    actor.require(Party.HOLDER)
    with locked(actor.registry, Area.GENERATION):
        change = _waiting(actor, change_pk)
        if change.receiver_id != actor.organization_id:
            raise Forbidden("Only the receiver may accept.")
        if not change.holder.is_active:
            raise Conflict(f"{change.holder} cannot pass units on while it is not active.")
        units = list(change.units.order_by("generator_id"))
        pks = [unit.pk for unit in units]
        _check(actor, units, change.first_vintage)
        limits = change_limits_of(pks)
        FormerHolder.objects.bulk_create(
            FormerHolder(
                registry=actor.registry,
                unit=unit,
                holder=change.holder,
                last_vintage=add_months(change.first_vintage, -1),
                start=limits[unit.pk].held_since,
                end=change.first_vintage - ONE_DAY,
                is_active=unit.is_active,
                **{name: getattr(unit, name) for name in FormerHolder.DESCRIPTION},
            )
            for unit in units
            if limits[unit.pk].held_since < change.first_vintage
        )
        Unit.objects.filter(pk__among=pks).update(holder=change.receiver, updated_at=timezone.now())
        lapse_with_holder(actor, pks)
        change.status = Status.ACCEPTED
        change.save()
        run_parties_changed_hooks(pks)

        since = formats.vintage(change.first_vintage)
        summary = f"Took over {change} from {change.holder}, from {since}"
        audit_units(actor, now, "unit.holder_changed", summary, units, carry_wh=carries_of(pks))
        _emit(actor, now, "holder_changed", change, units)
        text = f"{change.receiver} holds these units from the vintage {since}."
        subject, administration = "Units have a new holder", administration_of(actor.registry).pk
        _tell(actor, change, units, [administration], subject, text)
        _tell(actor, change, units, [change.holder_id], subject, f"{text} {_EARLIER_VINTAGES}")
        reporting = current_designations(actor.registry.today(now)).filter(
            under_present_holder(), unit__among=pks
        )
        notify_organizations(
            actor,
            [(each.qre_id, [str(each.unit)]) for each in reporting.select_related("unit")],
            "Units that you report for have a new holder",
            f"{text} Your designation continues.",
            ["Unit"],
            "units",
        )


def close_offer(*, actor: Actor, now: datetime, change_pk: int, reason: str = "") -> None:
    """The receiver declines it, or the holder cancels it."""
    actor.require(Party.HOLDER)
    reason = clean_text(reason, "the reason", required=False)
    with locked(actor.registry, Area.GENERATION):
        change = _waiting(actor, change_pk)
        declined = change.receiver_id == actor.organization_id
        status = Status.DECLINED if declined else Status.CANCELLED
        change.status, change.answer = status, reason
        change.save()
        units = list(change.units.order_by("generator_id"))
        audit_units(
            actor, now, f"unit.offer_{status}", f"{status.label} the offer of {change}", units
        )
        _emit(actor, now, f"offer_{status}", change, units)
        other = change.holder_id if declined else change.receiver_id
        text = f"{actor.organization_name} has {status} the offer of these units. {reason}"
        _tell(actor, change, units, [other], f"Offer of units {status}", text.strip())


def _check(actor: Actor, units: list[Unit], first_vintage: date) -> None:
    pks = {unit.pk for unit in units}
    require_open_vintage(first_vintage, joint_change_limits(pks).open_vintage, join_names(units))
    require_uncommitted(pks, "change hands", first_vintage)
    require_ungrouped(pks, first_vintage, "changes hands")
    for blocker in HANDOVER_BLOCKERS:
        if reason := blocker(actor.registry, pks, first_vintage):
            raise Conflict(reason, code="splits_a_report", field="first_vintage")
    if mates := with_units_on_same_meter(pks, first_vintage) - pks:
        raise Conflict(
            "Units that share a meter have one holder. Offer "
            f"{join_names(Unit.objects.filter(pk__among=mates))} too, or part them before that "
            "vintage.",
            code="shares_a_meter",
        )


def _waiting(actor: Actor, pk: int) -> HolderChange:
    change = first_or_not_found(
        visible_holder_changes(actor).filter(pk=pk), "There is no such offer."
    )
    require_waiting(change.status == Status.REQUESTED)
    return change


def _emit(actor: Actor, now: datetime, event: str, change: HolderChange, units: list[Unit]) -> None:
    parties = [change.holder_id, change.receiver_id]
    emit(actor.registry, now, f"unit.{event}", parties, ids=[unit.generator_id for unit in units])


def _tell(
    actor: Actor, change: HolderChange, units: list[Unit], told: list[int], subject: str, text: str
) -> None:
    rows = [(party, [str(unit)]) for party in told for unit in units]
    notify_organizations(actor, rows, subject, text, ["Unit"], "holder_change", change.pk)
