"""Who reports for a unit. It has at most one QRE on any day."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from copy import copy
from datetime import date, datetime

from django.db.models import Q
from django.utils import timezone

from accounts.actors import administration_of
from accounts.events import emit_each
from accounts.hooks import DESIGNATION_BLOCKERS
from accounts.models import Designation, Organization, Unit
from accounts.operations.units.lapses import drop_requests, open_requests
from accounts.operations.units.shared import (
    audit_units,
    check_date,
    join_names,
    notify_organizations,
    require_active,
    require_open_day,
    require_waiting,
    run_parties_changed_hooks,
)
from accounts.operations.units.succession import cut_off, end_on, end_replaced, save_all
from accounts.queries.designations import TenureKey, describe_as_last_held, first_days, open_days
from accounts.queries.tenures import FormerHolders, described_by
from accounts.queries.units import (
    active_qres,
    get_units,
    may_end,
    units_ever_held,
    visible_designations,
)
from core import formats
from core.actors import PARTICIPANTS, Actor, Party
from core.db.bulk import copy_objects
from core.db.locks import Area, locked
from core.errors import Conflict, NotFound, Refusal
from core.periods import ONE_DAY
from core.text import clean_line, clean_text, counted

Status = Designation.Status
MAX_UNIT_ID = 50


def earliest_starts(unit_pks: Collection[int]) -> dict[int, date]:
    """For each unit, the first day that takes no reported period away from another QRE."""
    return {pk: day for (pk, _), day in first_days([(pk, None) for pk in unit_pks]).items()}


def request_designations(
    *,
    actor: Actor,
    now: datetime,
    unit_pks: Collection[int],
    qre_pk: int,
    start: date | None = None,
    start_by_unit: Mapping[int, date | None] | None = None,
) -> list[Designation]:
    """Ask a QRE to report for units, which cancels the holder's earlier open requests for them.

    Without a `start`, each designation begins on the earliest possible day. A former holder's ends
    with its last vintage. `start_by_unit` gives units that the actor holds a start of their own.
    """
    actor.require(Party.HOLDER)
    with locked(actor.registry, Area.GENERATION):
        chosen = get_units(units_ever_held(actor), unit_pks)
        qre = active_qres().filter(pk=qre_pk).first()
        times = _own_times(actor, chosen, start)
        if qre is None:
            raise Refusal("Choose an active QRE of this registry.", field="qre_pk")
        with_qre = Designation.objects.filter(unit__among=unit_pks, qre=qre, status=Status.ACCEPTED)
        last_days = {pk: end or date.max for pk, end in times}
        for pk, first, last in with_qre.values_list("unit", "start", "end"):
            if (first or date.min) <= last_days[pk] <= (last or date.max):
                times.pop((pk, None if last_days[pk] == date.max else last_days[pk]))
        if not times:
            raise Conflict(
                f"{qre} is already designated.", code="already_designated", field="qre_pk"
            )
        units, earliest = list(times.values()), first_days(times)
        given = {time: (start_by_unit or {}).get(time[0], start) for time in times}
        starts = {time: given[time] or max(earliest[time], times[time].commenced) for time in times}
        for time in sorted(times, key=earliest.__getitem__, reverse=True):
            _require_days_left(times[time], max(starts[time], earliest[time]), time[1])
            if given[time]:
                require_open_day(starts[time], earliest[time], times[time], "start")
        asked = open_requests(times).filter(qre=qre)
        if {(each.unit_id, each.end): each.start for each in asked} == starts:
            return list(asked)  # the same form, sent twice
        cause = f"{actor.organization_name} has asked another QRE."
        drop_requests(actor, open_requests(times), cause, asked_again=qre.pk)
        requests = [
            Designation(
                registry=actor.registry,
                unit=unit,
                qre=qre,
                start=starts[pk, end],
                end=end,
                status=Status.REQUESTED,
                asked_by_id=actor.organization_id,
                created_at=now,
            )
            for (pk, end), unit in times.items()
        ]
        copy_objects(requests)
        _record(actor, now, "requested", f"Asked {qre} to report for", requests)
        notify_organizations(
            actor,
            [(qre.pk, [str(each.unit), _days(each)]) for each in requests],
            f"{actor.organization_name} asks you to report for {counted(len(units), 'unit')}",
            "Accept, giving your own unit ID for each, or decline.",
            ["Unit", "From"],
            "designations",
            status=Status.REQUESTED,
        )
        _warn_of_bypassed_authorities(actor, units, qre)
        return requests


def accept_designations(*, actor: Actor, now: datetime, unit_ids: Mapping[int, str]) -> None:
    """`unit_ids` maps each request's primary key to the QRE's own ID for the unit.

    If the former QRE has reported past the requested start, this designation begins after that.
    """
    actor.require(Party.QRE)
    with locked(actor.registry, Area.GENERATION):
        requests = _chosen(actor, unit_ids, Status.REQUESTED, Q(qre=actor.organization_id))
        for blocker in DESIGNATION_BLOCKERS:
            if reason := blocker(actor.organization_id, [each.unit_id for each in requests]):
                raise Conflict(reason, code="no_new_customers")
        _give_unit_ids(actor, requests, unit_ids)
        earliest = first_days([(each.unit_id, each.end) for each in requests])
        for each in requests:
            each.start = max(each.start or date.min, earliest[each.unit_id, each.end])
            _require_days_left(each.unit, each.start, each.end)
            each.status = Status.ACCEPTED
        replaced = end_replaced(requests)
        save_all(requests)
        run_parties_changed_hooks({each.unit_id for each in requests})
        holders = describe_as_last_held(requests)
        _record(actor, now, "accepted", "Agreed to report for", requests)
        notify_organizations(
            actor,
            [(holders[d.pk], [str(d.unit), d.qre_unit_id, _days(d)]) for d in requests],
            f"{actor.organization_name} will report for your units",
            f"{actor.organization_name} has accepted your request.",
            ["Unit", "Unit ID", "From"],
            "designations",
        )
        describe_as_last_held(replaced)
        former = [(each.qre_id, each) for each in replaced if each.qre_id != actor.organization_id]
        _tell_of_end(actor, former, "The holder has changed QRE.")


def decline_designations(
    *, actor: Actor, now: datetime, designation_pks: Collection[int], reason: str
) -> None:
    actor.require(Party.QRE)
    reason = clean_text(reason, "a reason")
    with locked(actor.registry, Area.GENERATION):
        requests = _chosen(actor, designation_pks, Status.REQUESTED, Q(qre=actor.organization_id))
        Designation.objects.filter(pk__among=designation_pks).update(
            status=Status.DECLINED, decline_reason=reason, updated_at=timezone.now()
        )
        _record(actor, now, "declined", "Declined to report for", requests, reason=reason)
        holders = describe_as_last_held(requests)
        notify_organizations(
            actor,
            [(holders[each.pk], [str(each.unit)]) for each in requests],
            f"{actor.organization_name} has declined to report for your units",
            f"You may ask another QRE. The reason given: {reason}",
            ["Unit"],
            "designations",
        )


def cancel_designations(*, actor: Actor, now: datetime, designation_pks: Collection[int]) -> None:
    """The holder takes back requests that have not been answered."""
    actor.require(Party.HOLDER)
    with locked(actor.registry, Area.GENERATION):
        own = Q(last_holder=actor.organization_id)
        requests = _chosen(actor, designation_pks, Status.REQUESTED, own)
        cause = f"{actor.organization_name} has cancelled its request."
        drop_requests(actor, Designation.objects.filter(pk__among=designation_pks), cause)
        _record(actor, now, "cancelled", "Cancelled the request for", requests)


def end_designations(
    *, actor: Actor, now: datetime, designation_pks: Collection[int], last_day: date
) -> None:
    """The holder, the QRE or the administrator may end one. The QRE keeps access to its periods."""
    actor.require(*PARTICIPANTS)
    check_date(last_day, "last_day")
    with locked(actor.registry, Area.GENERATION):
        designations = _chosen(actor, designation_pks, Status.ACCEPTED, may_end(actor))
        open_from = open_days([(each.unit_id, each.end) for each in designations])
        holders = describe_as_last_held(designations)
        for each in designations:
            if each.end and each.end <= last_day:
                raise Conflict(f"That for {each.unit} already ends on {formats.day(each.end)}.")
            settled = max(open_from[each.unit_id, each.end], date.min + ONE_DAY) - ONE_DAY
            if settled >= (each.start or date.min):
                require_open_day(last_day, settled, each.unit, "last_day")
            end_on(each, last_day)
        save_all(designations)
        run_parties_changed_hooks({each.unit_id for each in designations})
        _record(actor, now, "ended", "Ended the designation for", designations, last_day=last_day)
        told = [
            (party, each)
            for each in designations
            for party in {each.qre_id, holders[each.pk]} - {actor.organization_id}
        ]
        _tell_of_end(actor, told, f"{actor.organization_name} has ended these designations.")


def change_unit_id(*, actor: Actor, now: datetime, designation_pk: int, unit_id: str) -> None:
    """The days of earlier holders keep the old ID, as a designation of their own."""
    actor.require(Party.QRE)
    with locked(actor.registry, Area.GENERATION):
        own = _chosen(actor, [designation_pk], Status.ACCEPTED, Q(qre=actor.organization_id))
        (designation,), former = own, own[0].qre_unit_id
        _give_unit_ids(actor, own, {designation_pk: unit_id})
        since = FormerHolders([designation.unit_id]).held_since(
            designation.unit_id, designation.end
        )
        if designation.qre_unit_id != former and (designation.start or date.min) < since:
            earlier = cut_off(designation, since - ONE_DAY)
            earlier.qre_unit_id = former
            earlier.save()
        save_all(own)
        run_parties_changed_hooks([own[0].unit_id])
        _record(actor, now, "unit_id_changed", "Changed the unit ID of", own, former=former)


def _chosen(actor: Actor, pks: Collection[int], status: str, own: Q) -> list[Designation]:
    if not pks:
        raise Refusal("Select at least one designation.", code="nothing_selected")
    rows = visible_designations(actor).filter(own, pk__among=list(pks))
    designations = list(rows.select_related("unit").order_by("pk"))
    if len(designations) != len(set(pks)):
        raise NotFound("There is no such designation.")
    require_waiting(all(each.status == status for each in designations))
    describe_as_last_held(designations)
    return designations


def _give_unit_ids(actor: Actor, chosen: list[Designation], unit_ids: Mapping[int, str]) -> None:
    """An ID stays taken after its designation ends, since those periods can still be corrected."""
    for each in chosen:
        each.qre_unit_id = clean_line(
            unit_ids[each.pk], f"the unit ID of {each.unit}", limit=MAX_UNIT_ID
        )
    others = Designation.objects.filter(
        qre=actor.organization_id,
        status=Status.ACCEPTED,
        qre_unit_id__among=[each.qre_unit_id for each in chosen],
    )
    users = defaultdict(set)
    taken = list(others.select_related("unit"))
    describe_as_last_held(taken)
    for each in (*taken, *chosen):
        users[each.qre_unit_id].add(each.unit)
    clashes = {each.pk: each.qre_unit_id for each in chosen if len(users[each.qre_unit_id]) > 1}
    if clashes:
        causes = [
            f"“{unit_id}” would stand for {join_names(sorted(users[unit_id], key=str))}"
            for unit_id in dict.fromkeys(clashes.values())
        ]
        raise Conflict(
            f"{join_names(causes)}. Give each of your units an ID of its own.",
            code="unit_id_taken",
            designations=list(clashes),
        )


def _record(
    actor: Actor, now: datetime, verb: str, did: str, chosen: Sequence[Designation], **facts: object
) -> None:
    units = [each.unit for each in chosen]
    details = [
        {"qre": each.qre_id, "unit_id": each.qre_unit_id, "start": each.start, "end": each.end}
        for each in chosen
    ]
    summary = f"{did} {join_names(units)}"
    audit_units(actor, now, f"designation.{verb}", summary, units, designations=details, **facts)
    if verb not in ("unit_id_changed", "cancelled"):  # `drop_requests` emits the latter.
        holders = describe_as_last_held([copy(each) for each in chosen])
        parts = ((party, {"ids": [e.pk]}) for e in chosen for party in {e.qre_id, holders[e.pk]})
        emit_each(actor.registry, now, f"designation.{verb}", parts)


def _days(designation: Designation) -> str:
    until = f", to {formats.day(designation.end)}" if designation.end else ""
    return formats.day(designation.start) + until


def _tell_of_end(actor: Actor, told: list[tuple[int, Designation]], cause: str) -> None:
    def last_day(each: Designation) -> str:
        return formats.day(each.end) if each.status == Status.ACCEPTED else "Cancelled"

    notify_organizations(
        actor,
        [(party, [str(each.unit), each.qre_unit_id, last_day(each)]) for party, each in told],
        "Designation ended",
        f"{cause} The QRE can still see and correct its own periods.",
        ["Unit", "Unit ID", "Last day"],
        "designations",
    )


def _warn_of_bypassed_authorities(actor: Actor, units: list[Unit], qre: Organization) -> None:
    authorities = dict(active_qres().exclude(pk=qre.pk).values_list("pk", "name"))
    administration = administration_of(actor.registry).pk
    notify_organizations(
        actor,
        [
            (administration, [str(unit), authorities[unit.balancing_authority_id]])
            for unit in units
            if unit.balancing_authority_id and unit.balancing_authority_id in authorities
        ],
        "A QRE other than the balancing authority was chosen",
        f"{actor.organization_name} has asked {qre} to report for these units, although their "
        "balancing authority is a QRE here and should normally do so.",
        ["Unit", "Balancing authority"],
        "designations",
    )


def _own_times(actor: Actor, units: list[Unit], start: date | None) -> dict[TenureKey, Unit]:
    """For each unit, the actor's time with it that includes `start`, or else its latest."""
    formers, own, times = FormerHolders(unit.pk for unit in units), actor.organization_id, {}
    held_now = []
    for unit in units:
        former = formers.on(unit.pk, start)
        if (former or unit).holder_id != own:
            held = [each for each in formers.by_unit[unit.pk] if each.holder_id == own]
            former = None if unit.holder_id == own else held[-1]
        times[unit.pk, former.end if former else None] = then = described_by(former, unit)
        if former and not former.is_active:
            raise Conflict(f"{then} is inactive in your vintages too.", code="inactive_unit")
        if not former:
            held_now.append(unit)
    require_active(held_now)
    return times


def _require_days_left(unit: Unit, start: date, last_day: date | None) -> None:
    if last_day and start > last_day:
        raise Conflict(
            f"{unit} has another holder after {formats.day(last_day)}, and its former holder can "
            "designate a QRE only for days up to then that no other QRE has reported.",
            code="not_own_period",
            field="start",
        )
