"""Turning a request's holdings and quantities into exact serials, or refusing it."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet

from certificates.models import Holding, State
from certificates.operations.movements import HoldingRow, Part, read_holdings
from certificates.queries.holding_filters import matching
from certificates.queries.holdings import OLDEST_FIRST, batches_by_id
from certificates.queries.public import find_serials
from certificates.rules.serials import serial_range
from core.actors import Actor
from core.errors import Conflict, NotFound, Refusal
from core.limits import LARGEST_INTEGER
from core.text import counted

MAX_HOLDINGS = 20_000
# Each is looked up by itself, with the ledger locked.
MAX_NAMED_SERIALS = 1_000


class Item(NamedTuple):
    """`quantity` certificates of a holding, from serial `first` on.

    Without `first` they are its lowest serials, and without `quantity` all that follow.
    """

    holding: int
    quantity: int | None = None
    first: int | None = None


class NamedSerials(NamedTuple):
    """An item that names a serial, a range or a batch. With `holding`, they must lie in it."""

    serial: str
    quantity: int | None = None
    first: int | None = None
    holding: int | None = None


class Range(NamedTuple):
    """Serials `first` to `last` of a batch, in whichever holdings they are by now."""

    batch_id: int
    first: int
    last: int


class Oldest(NamedTuple):
    """The oldest `quantity` of the active certificates that pass the portfolio's `filters`."""

    quantity: int
    filters: Mapping[str, Any]


Items = Sequence[Item | NamedSerials | Range | Oldest]
# Given the holdings to choose from, a filter for those that the action would not refuse.
Takes = Callable[[QuerySet[Holding]], Q]


class InsufficientCertificates(Conflict):
    code = "insufficient_certificates"


def select_parts(actor: Actor, items: Items, takes: Takes | None = None) -> list[Part]:
    """The serials that `items` name. Refuses unless all are active and the actor may use them.

    The administrator, who can only void them, may also choose certificates that are on offer.
    """
    check_count(len(items))
    named = [item for item in items if isinstance(item, NamedSerials)]
    if len(named) > MAX_NAMED_SERIALS:
        raise Refusal(
            f"One operation may name {MAX_NAMED_SERIALS:,} serial ranges. Name holdings instead.",
            code="too_many_holdings",
        )
    by_holding = [item for item in items if isinstance(item, Item)]
    for item in items:
        if isinstance(item, Oldest):
            by_holding += _oldest(actor, item, takes)
    ranges = [item for item in items if isinstance(item, Range)]
    ranges += [_range_named(actor, item) for item in named]
    parts = _parts_of_holdings(actor, by_holding) if by_holding else []
    if ranges:
        parts += _parts_of_ranges(actor, ranges)
        _refuse_overlaps(parts)
    check_count(len(parts))
    return parts


def _parts_of_holdings(actor: Actor, items: Sequence[Item]) -> list[Part]:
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


def _oldest(actor: Actor, asked: Oldest, takes: Takes | None) -> list[Item]:
    quantity = asked.quantity
    if type(quantity) is not int or quantity < 1:
        raise Refusal("The quantity must be 1 or more.", code="invalid_quantity", field="quantity")
    own = Holding.objects.filter(holder=actor.organization_id, state=State.ACTIVE)
    chosen = own.filter(matching(actor, asked.filters))
    taken = takes(chosen) if takes else Q()
    usable = chosen.filter(taken).order_by(*OLDEST_FIRST).values_list("pk", "first", "last")
    rows = usable[: min(quantity, MAX_HOLDINGS + 1)]
    offered = [Item(pk, last - first + 1, first) for pk, first, last in rows]
    available = sum(item.quantity or 0 for item in offered)
    if available < quantity and len(offered) <= MAX_HOLDINGS:
        which = "match and can be used for this" if taken else "match"
        raise InsufficientCertificates(
            f"You asked for {counted(quantity, 'certificate')}, and {available:,} of your active "
            f"ones {which}. Ask for fewer, or widen the filters.",
            requested=quantity,
            available=available,
            field="quantity",
        )
    return oldest_first(offered, quantity)


def _range_named(actor: Actor, item: NamedSerials) -> Range:
    try:
        serials = find_serials(item.serial)
    except Refusal as refusal:
        refusal.facts |= {"field": "serial", "serial": item.serial[:200]}
        raise
    first = serials.first if item.first is None else item.first
    last = serials.last if item.quantity is None else first + item.quantity - 1
    if not serials.first <= first <= last <= serials.last:
        raise Refusal(
            f"The quantity must be 1 or more, and lie within {serials}. Write the whole range.",
            code="invalid_quantity",
            field="quantity",
        )
    if item.holding is not None:
        (part,) = _parts_of_holdings(actor, [Item(item.holding, last - first + 1, first)])
        if part.held.batch_id != serials.batch.pk:
            raise Conflict(
                f"Holding {item.holding} does not have {serials}. Give only one of the two.",
                code="serials_not_held",
                holding=item.holding,
            )
    return Range(serials.batch.pk, first, last)


def _parts_of_ranges(actor: Actor, ranges: Sequence[Range]) -> Iterator[Part]:
    of_batches = Holding.objects.filter(
        batch__among={one.batch_id for one in ranges},
        first__lte=max(one.last for one in ranges),
        last__gte=min(one.first for one in ranges),
    )
    own = defaultdict(list)
    for held in read_holdings(of_batches.order_by("first")):
        if held.holder_id == actor.organization_id:
            own[held.batch_id].append(held)
    for batch_id, first, last in ranges:
        holdings = own[batch_id]
        index = bisect_left(holdings, first, key=attrgetter("last"))
        while first <= last:
            if index == len(holdings) or holdings[index].first > first:
                serial = _serial(batch_id, first, last)
                raise NotFound(f"You do not hold all of {serial}.", field="serial", serial=serial)
            part = Part(holdings[index], first, min(last, holdings[index].last))
            if part.held.state != State.ACTIVE:
                serial = _serial(batch_id, part.first, part.last)
                raise Conflict(
                    f"{serial} is {State(part.held.state).label.lower()}. Only active "
                    "certificates can be used.",
                    code="not_active",
                    field="serial",
                    serial=serial,
                )
            yield part
            first, index = part.last + 1, index + 1


def _refuse_overlaps(parts: Sequence[Part]) -> None:
    for one, following in pairwise(sorted(parts, key=lambda part: (part.held.id, part.first))):
        if one.held.id == following.held.id and following.first <= one.last:
            twice = _serial(one.held.batch_id, following.first, min(one.last, following.last))
            raise Refusal(f"{twice} is named twice. Name it once.", code="duplicate_serials")


def _serial(batch_id: int, first: int, last: int) -> str:
    return serial_range(batches_by_id({batch_id})[batch_id].prefix, first, last)
