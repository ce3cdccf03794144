"""Cancelling open requests that another change has made moot.

The caller must hold the lock and have checked permissions.
"""

from collections.abc import Collection
from datetime import datetime

from django.db.models import Q, QuerySet
from django.utils import timezone

from accounts.events import emit_each
from accounts.models import (
    Designation,
    Group,
    GroupMembership,
    HolderChange,
    MeterRequest,
    Organization,
    UnitApplication,
)
from accounts.operations.units.shared import notify_organizations
from accounts.queries.designations import TenureKey, describe_as_last_held
from core.actors import Actor

_ASKED = Designation.Status.REQUESTED
_Status = HolderChange.Status


def drop_designation_requests(
    actor: Actor, unit_pks: Collection[int], cause: str, *, asked_again: int | None = None
) -> None:
    """The present holder's. A former holder's requests for its own days stand."""
    requests = open_requests([(pk, None) for pk in unit_pks])
    drop_requests(actor, requests, cause, asked_again=asked_again)


def open_requests(times: Collection[TenureKey]) -> QuerySet[Designation]:
    asked = Designation.objects.filter(unit__among=[pk for pk, _ in times], status=_ASKED)
    wanted = set(times)
    pks = [pk for pk, unit, end in asked.values_list("pk", "unit", "end") if (unit, end) in wanted]
    return Designation.objects.filter(pk__among=pks)


def drop_requests(
    actor: Actor, requests: QuerySet[Designation], cause: str, *, asked_again: int | None = None
) -> None:
    """`asked_again` is a QRE that gets a new request in their place, and so needs no mail."""
    dropped = list(requests.select_related("unit").order_by("pk"))
    describe_as_last_held(dropped)
    notify_organizations(
        actor,
        [(each.qre_id, [str(each.unit)]) for each in dropped if each.qre_id != asked_again],
        "A request to report is cancelled",
        f"{cause} You are no longer asked to report for these units.",
        ["Unit"],
        "designations",
    )
    requests.update(status=Designation.Status.CANCELLED, updated_at=timezone.now())
    _emit(actor, "designation.cancelled", dropped)


def _emit(actor: Actor, type: str, requests: list[Designation]) -> None:
    """For the holder that asked, which may have passed the unit on since."""
    parts = (
        (party, {"ids": [each.pk]})
        for each in requests
        for party in {each.qre_id, each.asked_by_id or each.unit.holder_id}
    )
    emit_each(actor.registry, timezone.now(), type, parts)


def lapse_with_holder(actor: Actor, unit_pks: Collection[int]) -> None:
    """Cancel the former holder's open requests about these units."""
    drop_designation_requests(actor, unit_pks, "The holder that asked has passed the units on.")
    amendments = UnitApplication.objects.filter(unit__among=unit_pks)
    amendments.exclude(status=UnitApplication.Status.APPROVED).delete()
    MeterRequest.objects.filter(
        Q(primary__in=unit_pks) | Q(units__in=unit_pks), status=_Status.REQUESTED
    ).update(status=_Status.CANCELLED)


def lapse_on_closing(actor: Actor, now: datetime, closed: Organization) -> None:
    """Close the open requests from and to an organization that is being closed."""
    cause = f"{closed.name} has been closed."
    UnitApplication.objects.filter(holder=closed, status=UnitApplication.Status.SUBMITTED).update(
        status=UnitApplication.Status.REFUSED, refusal_reason=cause, updated_at=now
    )
    proposals = Group.objects.filter(holder=closed, status=Group.Status.PROPOSED)
    GroupMembership.objects.filter(group__in=proposals).delete()
    proposals.update(status=Group.Status.REFUSED, refusal_reason=cause, updated_at=now)
    MeterRequest.objects.filter(holder=closed, status=_Status.REQUESTED).update(
        status=_Status.CANCELLED, answer=cause
    )

    drop_requests(actor, Designation.objects.filter(asked_by=closed, status=_ASKED), cause)
    requests = Designation.objects.filter(qre=closed, status=_ASKED)
    declined = list(requests.select_related("unit"))
    holders = describe_as_last_held(declined)
    notify_organizations(
        actor,
        [(holders[each.pk], [str(each.unit)]) for each in declined],
        f"{closed.name} cannot report for your units",
        f"{cause} Ask another QRE.",
        ["Unit"],
        "designations",
    )
    requests.update(
        status=Designation.Status.DECLINED, decline_reason=cause, updated_at=timezone.now()
    )
    _emit(actor, "designation.declined", declined)

    offers = HolderChange.objects.filter(
        Q(holder=closed) | Q(receiver=closed), status=_Status.REQUESTED
    )
    notify_organizations(
        actor,
        [
            (offer.receiver_id if offer.holder_id == closed.pk else offer.holder_id, [offer.label])
            for offer in offers
        ],
        "Offer of units cancelled",
        f"{cause} These units stay with their holder.",
        ["Units"],
        "holder_changes",
    )
    offers.update(status=_Status.CANCELLED, answer=cause)
