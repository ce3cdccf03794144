"""What a forward transfer's amount and units must satisfy."""

from collections.abc import Collection, Iterable
from datetime import date
from decimal import Decimal

from accounts.models import FormerHolder, Unit
from certificates.queries.transfers import forwardable_units
from core.actors import Actor
from core.errors import Conflict, NotFound, Refusal
from core.limits import MAX_TOTAL_MWH
from core.periods import format_vintage

LAST_PRIORITY = 999
MAX_UNITS = 1_000


def held_units(actor: Actor, unit_pks: Collection[int], first_vintage: date) -> list[Unit]:
    """In the order given, each once."""
    unit_pks = dict.fromkeys(unit_pks)
    if len(unit_pks) > MAX_UNITS:
        raise Refusal(
            f"One order may cover {MAX_UNITS:,} units. Make several orders, or a group.",
            code="too_many_units",
            field="unit",
        )
    units = {unit.pk: unit for unit in forwardable_units(actor).filter(pk__among=unit_pks)}
    if len(units) < len(unit_pks):
        raise NotFound("You hold no such unit.", field="unit")
    others = FormerHolder.objects.filter(unit__among=units, last_vintage__gte=first_vintage)
    if former := others.exclude(holder=actor.organization_id).order_by("-last_vintage").first():
        raise Conflict(
            f"{units[former.unit_id]} had another holder up to "
            f"{format_vintage(former.last_vintage)}. Begin with a later vintage.",
            code="not_holder_in_vintage",
            field="first_vintage",
        )
    return [units[pk] for pk in unit_pks]


def require_able_to_promise(sender_id: int, units: Iterable[Unit]) -> None:
    """An irrevocable order is worth nothing on a unit that is already gone or inactive."""
    for unit in units:
        if unit.holder_id != sender_id or not unit.is_active:
            state = "is inactive" if unit.holder_id == sender_id else "has changed hands"
            raise Conflict(
                f"Unit {unit.generator_id} {state}, so no irrevocable order can take effect on "
                "it. The sender can offer an order without it.",
                code="unit_not_available",
                field="unit",
            )


def check_amount(quantity: int | None, percentage: Decimal | None, priority: int) -> None:
    if (quantity is None) == (percentage is None):
        raise Refusal("Give either a number for each vintage or a percentage.", field="quantity")
    if quantity is not None and not (type(quantity) is int and 1 <= quantity <= MAX_TOTAL_MWH):
        raise Refusal(
            f"The number must be a whole one, from 1 to {MAX_TOTAL_MWH:,}.",
            code="invalid_quantity",
            field="quantity",
        )
    if percentage is not None and not (
        percentage.is_finite() and 0 < percentage <= 100 and percentage == round(percentage, 4)
    ):
        raise Refusal(
            "The percentage must be above 0 and at most 100, with at most four decimals.",
            field="percentage",
        )
    if not 1 <= priority <= LAST_PRIORITY:
        raise Refusal(f"The priority must be from 1 to {LAST_PRIORITY}.", field="priority")
