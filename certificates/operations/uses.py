"""The uses of certificates, by kind, so that any of them can be tried out or done later.

Trying one out is doing it and rolling back, so a preview refuses exactly what the real one would.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import datetime
from typing import Any, NamedTuple

from django.db import transaction

from accounts.events import events_together
from certificates.models import Approval, Export, ForwardTransfer, Retirement, Transfer
from certificates.operations.approval_rule import Cleared, set_limit
from certificates.operations.exchanges import ledgers_locked
from certificates.operations.exports import export_certificates, find_hosted_registry
from certificates.operations.forwards import offer_forward_transfer
from certificates.operations.movements import last_ranges, posts_together
from certificates.operations.parties import letters_together
from certificates.operations.retirements import reserve, retire
from certificates.operations.selection import Range
from certificates.operations.sub_accounts import move_certificates
from certificates.operations.transfers import offer_transfer
from certificates.queries.approvals import describe_limit, most_forwarded
from certificates.queries.forwards import unit_labels
from certificates.queries.trades import terms_seen_by
from certificates.rules.steps import Step
from core.actors import Actor
from core.tables.findings import join_with_and

Kind = Approval.Kind
MOVE = "move"
Facts = list[tuple[str, str]]


class Use(NamedTuple):
    operation: Callable[..., Any]
    # Takes what the operation returned.
    describe: Callable[[Any], Facts]
    # For one without items: how many certificates it may come to.
    measure: Callable[[Any], int | None] | None = None


def _transfer(made: Transfer) -> Facts:
    terms = terms_seen_by(made.sender_id, made, made.quantity)
    return [("To", made.receiver.name), *terms, ("Note", made.note)]


def _forward(made: ForwardTransfer) -> Facts:
    return [
        ("To", made.receiver.name),
        ("Units", join_with_and(unit_labels(made.rows), most=20)),
        ("Vintages", made.vintages),
        ("From each unit", made.amount),
        ("Priority", str(made.priority)),
        ("Irrevocable", "Yes" if made.irrevocable else "No"),
        *terms_seen_by(made.sender_id, made),
        ("Note", made.note),
    ]


def _retirement(made: Retirement) -> Facts:
    return [
        ("Beneficiary", made.beneficiary),
        ("Reason", made.purpose),
        ("Year", str(made.year)),
        ("Named in public", "Yes" if made.beneficiary_public else "No"),
        ("Note", made.note),
    ]


def _export(made: Export) -> Facts:
    return [("To registry", made.to_registry), ("To account", made.to_account)]


USES: dict[str, Use] = {
    Kind.TRANSFER: Use(offer_transfer, _transfer),
    Kind.FORWARD: Use(offer_forward_transfer, _forward, most_forwarded),
    Kind.RETIREMENT: Use(retire, _retirement),
    Kind.EXPORT: Use(export_certificates, _export),
    Kind.RESERVATION: Use(reserve, lambda seal: [("Note", seal.note)]),
    Kind.RULE: Use(
        set_limit, lambda rule: [("Second approval", describe_limit(rule.above))], lambda _: None
    ),
    MOVE: Use(move_certificates, lambda seal: []),
}


def locked_for(actor: Actor, arguments: dict[str, Any]) -> AbstractContextManager[None]:
    """The locks that the operation will take, in its order."""
    name = arguments.get("to_registry")
    return ledgers_locked(actor.registry, find_hosted_registry(name.strip()) if name else None)


@contextmanager
def undone() -> Iterator[None]:
    """Mail, events and audit lines are rows too, so none of them is left."""
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


@contextmanager
def as_one(actor: Actor, kind: str) -> Iterator[None]:
    """For a spreadsheet's rows: each organization gets one event and one letter of them all."""
    with events_together(), letters_together(actor, kind), posts_together():
        yield


def perform(actor: Actor, now: datetime, kind: str, arguments: dict[str, Any]) -> tuple[Any, Step]:
    """Do it whatever the limit. Returns what it made, and the step that would do just the same."""
    use = USES[kind]
    made = use.operation(actor=Cleared(**vars(actor)), now=now, **arguments)
    facts = [(label, value) for label, value in use.describe(made) if value]
    kept = {name: value for name, value in arguments.items() if name != "items"}
    if use.measure:
        return made, Step(kept, [], use.measure(made), facts)
    if isinstance(made, Retirement) and made.program:
        kept["program_code"] = made.program.code  # It may have been inferred.
    return made, Step(kept, last_ranges(), made.quantity, facts)


def arguments_of(step: Step) -> dict[str, Any]:
    items = [Range(*one) for one in step.ranges]
    return step.arguments | {"items": items} if items else step.arguments
