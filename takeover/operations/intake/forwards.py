"""Forward transfers, the order in which they are served, and what they have delivered."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from django.db.models import Max

from accounts.queries.groups import Memberships
from certificates.models import ForwardConsent, ForwardTally, ForwardTransfer
from core.periods import add_months, month_end, month_start
from takeover import tables
from takeover.operations.intake.ledger import trade_of
from takeover.operations.intake.state import Intake, Row, unique
from takeover.queries.old_vintages import was_issued_there

# In which the rows of one order on many units are alike.
_ALIKE = [column.name for column in tables.FORWARDS.columns if column.name != "generator_id"]


def take_forwards(intake: Intake) -> None:
    """Without turns, orders are served by their priority, and then as they are listed."""
    named = intake.new_rows(tables.FORWARDS, ForwardTransfer)
    rows = list(unique(named, lambda row: tuple(row.values.values()), "priority"))
    memberships = Memberships([row["generator_id"].pk for row in rows])
    orders: dict[str | int, list[Row]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: (row["turn"] or 0, row["priority"] or 1, row.line)):
        _check(row, memberships)
        (own := orders[row["order"] or row.line]).append(row)
        first = own[0]
        if any(row[name] != first[name] for name in _ALIKE) or _sender(row) != _sender(first):
            row.error("order", f"Line {first.line} gives this order other terms. Make them alike.")

    last_turn = ForwardTransfer.objects.aggregate(last=Max("turn"))["last"] or 0
    made = [
        [(row, _forward(intake, row, turn)) for row in own]
        for turn, own in enumerate(orders.values(), last_turn + 1)
        if all(row.is_sound for row in own)
    ]
    intake.store(own[0][1] for own in made)
    for (_, lead), *others in made:
        for _, forward in others:
            forward.lead = lead
    intake.store(forward for own in made for _, forward in own[1:])
    pairs = [pair for own in made for pair in own]
    labeled = {(row["generator_id"], row["order"]): forward for row, forward in pairs}
    intake.store(_consents(intake, labeled))
    intake.store(_deliveries(intake, labeled))
    if "deliveries" not in intake.folder.paths:
        for row, forward in pairs:
            intake.store(_served_in_full(row, forward))


def _sender(row: Row) -> int:
    return row["sender"].pk if row["sender"] else row["generator_id"].holders[-1][1]


def _check(row: Row, memberships: Memberships) -> None:
    row.require_holder("receiver", "sender")
    unit, first, last = row["generator_id"], row["first_vintage"], row["last_vintage"] or date.max
    if len(row.given("quantity", "percentage")) != 1:
        row.error("quantity", "Give either a quantity for each vintage or a percentage.")
    if last < first:
        row.error("last_vintage", "This comes before the first vintage. Correct or swap the two.")
    if row["receiver"].pk == _sender(row):
        row.error("receiver", f"{row['receiver']} holds this unit. Name who is to receive.")
    if any(
        span.first <= last and first <= span.last and unit.holder_in(span.first) == _sender(row)
        for span in memberships.by_unit.get(unit.pk, ())
    ):
        row.error("generator_id", f"{unit} is in a group, which earns for it. Name the group.")


def _forward(intake: Intake, row: Row, turn: int) -> ForwardTransfer:
    is_active = row["status"] != ForwardTransfer.Status.PENDING
    return ForwardTransfer(
        unit_id=row["generator_id"].pk,
        sender_id=_sender(row),
        status=ForwardTransfer.Status.ACTIVE if is_active else ForwardTransfer.Status.PENDING,
        turn=turn if is_active else None,
        created_at=intake.now,
        decided_at=intake.now if is_active else None,
        **{name: int(number) for name, number in row.given("quantity", "priority").items()},
        **row.given("receiver", "first_vintage", "last_vintage", "percentage", "note"),
        **row.given("irrevocable", "end_requested_by"),
        **trade_of(row),
    )


def _order(row: Row, column: str, labeled: dict[tuple, ForwardTransfer]) -> ForwardTransfer | None:
    forward = labeled.get((row["generator_id"], row[column]))
    if not (forward or row.intake.folder.of("forwards").error_count):
        row.error(column, "The forwards have no such order on this unit. Correct one of the two.")
    return forward


def _consents(intake: Intake, labeled: dict[tuple, ForwardTransfer]) -> Iterator[ForwardConsent]:
    rows = intake.rows(tables.CONSENTS)
    for row in unique(rows, lambda r: (r["generator_id"], r["order"], r["passing"]), "passing"):
        own, later = _order(row, "order", labeled), _order(row, "passing", labeled)
        if own and later:
            yield ForwardConsent(forward=own, passing=later, given=row["given"], at=intake.now)


def _deliveries(intake: Intake, labeled: dict[tuple, ForwardTransfer]) -> Iterator[ForwardTally]:
    rows = intake.rows(tables.DELIVERIES)
    for row in unique(rows, lambda r: (r["generator_id"], r["order"], r["vintage"]), "vintage"):
        if row["delivered"] > row["issued"]:
            row.error("delivered", "This is more than was issued. Correct one of the two.")
        elif forward := _order(row, "order", labeled):
            yield _tally(forward, row["vintage"], int(row["issued"]), int(row["delivered"]))


def _served_in_full(row: Row, forward: ForwardTransfer) -> Iterator[ForwardTally]:
    """Otherwise an adjustment of an old month would deliver a fixed quantity a second time."""
    unit = row["generator_id"]
    if not (forward.quantity and forward.turn and unit.issued_through):
        return
    vintage = max(forward.first_vintage, month_start(unit.commenced))
    while vintage <= unit.issued_through and forward.terms.covers(vintage):
        if month_end(vintage) <= unit.issued_through or was_issued_there(unit.pk, vintage):
            yield _tally(forward, vintage, forward.quantity, forward.quantity)
        vintage = add_months(vintage, 1)


def _tally(forward: ForwardTransfer, vintage: date, issued: int, delivered: int) -> ForwardTally:
    due = forward.terms.due(issued)
    return ForwardTally(
        forward=forward,
        vintage=vintage,
        due=due,
        cause=ForwardTally.Cause.TOO_FEW.value if delivered < due else "",
        **dict.fromkeys(("issued", "opening_issued"), issued),
        **dict.fromkeys(("delivered", "opening_delivered"), delivered),
    )
