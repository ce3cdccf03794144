"""Which irrevocable forward transfers still bind their senders."""

from collections.abc import Collection
from datetime import date

from django.db.models import Exists, F, OuterRef, Q, QuerySet

from accounts.models import GroupMembership, MeterMembership
from accounts.queries.groups import reaching
from certificates.models import Credit, ForwardTransfer
from core.periods import month_start
from generation.models import Report


def still_binding(orders: QuerySet[ForwardTransfer]) -> QuerySet[ForwardTransfer]:
    """An order binds a unit until its last vintage is issued and no earlier report waits to be."""
    unit = OuterRef(OuterRef("unit"))
    waiting = Report.objects.filter(
        Q(unit=OuterRef("unit"))
        | Q(unit__in=GroupMembership.objects.filter(group__unit=unit).values("unit"))
        | Q(unit__in=MeterMembership.objects.filter(unit=unit).values("primary")),
        issued_revision__lt=F("revision"),
        holder=OuterRef("sender"),
        vintage__gte=OuterRef("first_vintage"),
        vintage__lte=OuterRef("last_vintage"),
    )
    reached = Credit.objects.filter(
        Q(unit=OuterRef("unit")) | Q(member=OuterRef("unit")), vintage__gte=OuterRef("last_vintage")
    )
    return orders.filter(
        Q(last_vintage=None) | ~Exists(reached) | Exists(waiting),
        status=ForwardTransfer.Status.ACTIVE,
        irrevocable=True,
    )


def needs_both_to_end(order: ForwardTransfer) -> bool:
    return order.irrevocable and still_binding(order.parts()).exists()


def commitment_of(unit_pks: Collection[int], since: date, formers_too: bool) -> str | None:
    """A group's order binds its members too."""
    since = month_start(since)
    orders = ForwardTransfer.objects.filter(reaching(since)).select_related("unit").order_by("pk")
    if not formers_too:
        orders = orders.filter(sender=F("unit__holder"))
    if order := still_binding(orders.filter(unit__among=unit_pks)).first():
        return f"{order.unit} is under {_described(order)}"
    spans = GroupMembership.objects.filter(reaching(since), unit__among=unit_pks).order_by("pk")
    for order in still_binding(orders.filter(unit__in=spans.values("group__unit"))):
        if span := spans.filter(
            reaching(order.first_vintage),
            group__unit=order.unit_id,
            first_vintage__lte=order.last_vintage or date.max,
            unit__holder=order.sender_id,
        ).first():
            return f"{span.unit} is in {order.unit}, which is under {_described(order)}"
    return None


def _described(order: ForwardTransfer) -> str:
    return f"the irrevocable {str(order).lower()} for the vintages {order.vintages}"
