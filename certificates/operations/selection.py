"""Turning a request's holdings and quantities into exact serials, or refusing it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from certificates.models import Holding, State
from certificates.operations.movements import HoldingRow, Part, read_holdings
from core.actors import Actor
from core.errors import Conflict, NotFound, Refusal
from core.limits import LARGEST_INTEGER

MAX_HOLDINGS = 20_000


class Item(NamedTuple):
    """`quantity` certificates of a holding, from serial `first` on.

    Without `first` they are its lowest serials, and without `quantity` all that follow.
    """

    holding: int
    quantity: int | None = None
    first: int | None = None


class InsufficientCertificates(Conflict):
    code = "insufficient_certificates"


def select_parts(actor: Actor, items: Sequence[Item]) -> list[Part]:
    """The serials that `items` name. Refuses unless all are active and the actor may use them.

    The administrator, who can only void them, may also choose certificates that are on offer.
    """
    check_count(len(items))
    for item in items:
        _check_numbers(item)
    ((most_named, times),) = Counter(item.holding for item in items).most_common(1)
    if times > 1:
        raise Refusal(
            f"Holding {most_named} is named {times:,} times. Name it once, with the total.",
            code="duplicate_holding",
        )
    ids = [item.holding for item in items if 0 < item.holding <= LARGEST_INTEGER]
    # Filter by ID only. With a holder filter, the database might scan the whole portfolio.
    found = {held.id: held for held in read_holdings(Holding.objects.filter(pk__among=ids))}
    return [_part(actor, item, found.get(item.holding)) for item in items]


def check_count(holdings: int) -> None:
    if not holdings:
        raise Refusal("Choose at least one active holding.", code="no_items")
    if holdings > MAX_HOLDINGS:
        raise Refusal(
            f"One operation may cover {MAX_HOLDINGS:,} holdings. Choose fewer, and repeat it for "
            "the rest.",
            code="too_many_holdings",
        )


def oldest_first(offered: Iterable[Item], amount: int | None) -> list[Item]:
    """Take `amount` certificates from the items in order, or all of them if it is None."""
    items: list[Item] = []
    total = 0
    for item in offered:
        quantity = item.quantity or 0
        if amount is not None:
            quantity = min(quantity, amount - total)
        items.append(item._replace(quantity=quantity))
        check_count(len(items))
        total += quantity
        if total == amount:
            return items
    check_count(len(items))
    if amount is not None:
        raise InsufficientCertificates(
            f"You asked for {amount:,} certificates, and these holdings have {total:,}. Ask for "
            "fewer, or choose more holdings.",
            requested=amount,
            available=total,
            field="amount",
        )
    return items


def total_of(parts: Iterable[Part]) -> int:
    return sum(part.quantity for part in parts)


def _check_numbers(item: Item) -> None:
    if type(item.holding) is not int:
        raise Refusal("Name each holding by its ID, a whole number.")
    for label, number in (("quantity", item.quantity), ("first serial", item.first)):
        if number is not None and (type(number) is not int or number < 1):
            raise Refusal(
                f"The {label} for holding {item.holding} must be a whole number, 1 or more.",
                code="invalid_quantity",
            )


def _part(actor: Actor, item: Item, held: HoldingRow | None) -> Part:
    if held is None or not (actor.is_administrator or held.holder_id == actor.organization_id):
        raise NotFound(f"You have no holding {item.holding}.", holding=item.holding)
    if held.state != State.ACTIVE and not (
        actor.is_administrator and held.state == State.IN_TRANSFER
    ):
        raise Conflict(
            f"Holding {held.id} is {State(held.state).label.lower()}. Only active certificates "
            "can be used.",
            code="not_active",
            holding=held.id,
        )
    first = item.first or held.first
    if not held.first <= first <= held.last:
        raise Conflict(
            f"Holding {held.id} has serials {held.first} to {held.last}, and so not {first}.",
            code="serials_not_held",
            holding=held.id,
        )
    available = held.last - first + 1
    if item.quantity and item.quantity > available:
        raise InsufficientCertificates(
            f"You asked for {item.quantity:,} certificates of holding {held.id}, which has "
            f"{available:,} from serial {first} on.",
            holding=held.id,
            requested=item.quantity,
            available=available,
        )
    return Part(held, first, first + (item.quantity or available) - 1)
