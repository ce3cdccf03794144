"""Making units inactive, and active again.

An inactive unit keeps its past, and takes no data but for the vintages of its former holders.
"""

from collections.abc import Collection
from datetime import datetime

from django.db.models import OuterRef, QuerySet, Subquery
from django.utils import timezone

from accounts.actors import administration_of
from accounts.models import Designation, FormerHolder, Organization, Unit
from accounts.operations.units.lapses import drop_designation_requests
from accounts.operations.units.shared import audit_units, join_names, notify_organizations
from accounts.queries.commitments import require_uncommitted
from accounts.queries.meters import involving_units, memberships_not_ended_by
from accounts.queries.tenures import described_by, under_present_holder
from accounts.queries.units import covering, current_designations, get_managed_units
from core import formats
from core.actors import Actor, Party
from core.db.locks import Area, locked
from core.errors import Conflict, Forbidden
from core.text import clean_text


def deactivate_units(
    *,
    actor: Actor,
    now: datetime,
    unit_pks: Collection[int],
    reason: str,
    former_holders_too: bool = False,
) -> None:
    """Only the administrator may close the former holders' vintages too."""
    actor.require(Party.ADMINISTRATOR, *(() if former_holders_too else (Party.HOLDER,)))
    reason = clean_text(reason, "a reason")
    with locked(actor.registry, Area.GENERATION):
        units = [unit for unit in get_managed_units(actor, unit_pks) if unit.is_active]
        if not units:
            raise Conflict("That is already inactive.", code="inactive_unit")
        pks = [unit.pk for unit in units]
        require_uncommitted(pks, "be made inactive", formers_too=former_holders_too)
        if (
            membership := memberships_not_ended_by(actor.registry.today(now))
            .filter(involving_units(pks))
            .first()
        ):
            cure = "Take it off that meter first"
            if membership.end:
                cure = f"Wait until its last day there, {formats.day(membership.end)}, has passed"
            raise Conflict(
                f"{membership.unit} shares the meter of {membership.primary}. {cure}, so that "
                "no energy is shared with an inactive unit.",
                code="shares_a_meter",
            )
        Unit.objects.filter(pk__among=pks).update(
            is_active=False,
            inactive_reason=reason,
            deactivated_by_administrator=actor.is_administrator,
            updated_at=timezone.now(),
        )
        drop_designation_requests(actor, pks, "The units have been made inactive.")
        audit_units(
            actor,
            now,
            "unit.deactivated",
            f"Made {join_names(units)} inactive: {reason}",
            units,
            former_holders_too=former_holders_too,
        )
        formers = FormerHolder.objects.filter(unit__among=pks, is_active=True)
        if former_holders_too:
            effect = earlier = f"No data can be loaded for them. The reason given: {reason}"
        else:
            but = ", except for the vintages of their former holders" if formers.exists() else ""
            effect = f"No data can be loaded for them{but}. The reason given: {reason}"
            earlier = "Your own vintages can still be reported and corrected."
        _tell_parties(actor, now, units, "inactive", effect)
        _tell_former_parties(actor, now, formers, "inactive", earlier)
        if former_holders_too:
            formers.update(is_active=False)


def reactivate_unit(*, actor: Actor, now: datetime, unit_pk: int) -> None:
    actor.require(Party.HOLDER, Party.ADMINISTRATOR)
    with locked(actor.registry, Area.GENERATION):
        (unit,) = get_managed_units(actor, [unit_pk])
        if unit.is_active:
            raise Conflict(f"{unit} is already active.")
        if unit.deactivated_by_administrator and not actor.is_administrator:
            raise Forbidden("The administrator made this unit inactive, and only they can undo it.")
        if unit.holder.status == Organization.Status.CLOSED:
            raise Conflict(
                f"{unit.holder} is closed, so nobody could use the certificates of {unit}. "
                "Its present owner must register it anew.",
                code="closed_holder",
            )
        unit.is_active, unit.inactive_reason, unit.deactivated_by_administrator = True, "", False
        unit.save()
        audit_units(actor, now, "unit.reactivated", f"Made {unit} active again", [unit])
        _tell_parties(actor, now, [unit], "active again", "Data can be loaded for them.")
        closed = unit.former_holders.filter(is_active=False)
        _tell_former_parties(actor, now, closed, "active again", "Data can be loaded for them.")
        closed.update(is_active=True)


def _tell_parties(actor: Actor, now: datetime, units: list[Unit], state: str, effect: str) -> None:
    by_pk = {unit.pk: unit for unit in units}
    designations = _reporting_now(actor, now).filter(unit__among=by_pk)
    administration = administration_of(actor.registry).pk
    told = {
        *designations.values_list("qre", "unit"),
        *((party, unit.pk) for unit in units for party in (unit.holder_id, administration)),
    }
    notify_organizations(
        actor,
        [(party, [str(by_pk[pk])]) for party, pk in sorted(told) if party != actor.organization_id],
        f"Units made {state}",
        f"{actor.organization_name} has made these units {state}. {effect}",
        ["Unit"],
        "units",
    )


def _tell_former_parties(
    actor: Actor, now: datetime, formers: QuerySet[FormerHolder], state: str, effect: str
) -> None:
    """Each former holder and the QRE of its last day, under the name that they know."""
    on_last_day = Designation.objects.filter(
        covering(OuterRef("end")), unit=OuterRef("unit"), status=Designation.Status.ACCEPTED
    )
    reporting = _reporting_now(actor, now).filter(unit__in=formers.values("unit"))
    told_already = set(reporting.values_list("qre", "unit"))
    rows = formers.annotate(qre=Subquery(on_last_day.values("qre")[:1])).select_related("unit")
    notify_organizations(
        actor,
        [
            (party, [str(described_by(former, former.unit)), formats.vintage(former.last_vintage)])
            for former in rows.order_by("unit", "end")
            for party in {former.holder_id, former.qre} - {None, former.unit.holder_id}
            if (party, former.unit_id) not in told_already
        ],
        f"Units that have changed holder were made {state}",
        f"These units have been made {state}. {effect}",
        ["Unit", "Your last vintage"],
        "former_units",
    )


def _reporting_now(actor: Actor, now: datetime) -> QuerySet[Designation]:
    return current_designations(actor.registry.today(now)).filter(under_present_holder())
