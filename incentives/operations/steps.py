"""The steps that need no more than a note and a document, and what follows from them."""

from datetime import date, datetime
from decimal import Decimal

from core.actors import Actor
from core.db.locks import Area
from core.errors import Conflict, NotFound, Refusal
from core.files import Attachment, write_attachment
from core.models import StoredFile
from incentives.models import Case, Provider
from incentives.operations.appeals import grant_appeal, lodge_appeal
from incentives.operations.workflow import advance, in_program, require_step
from incentives.queries.providers import find_case, find_provider
from incentives.rules.application import MOST_DOLLARS
from incentives.rules.workflow import STEPS, Kind

# These steps need more input than a note, so each has its own operation.
_WITH_FIGURES = frozenset(
    {"apply", "accept", "set_number", "change_contacts", "renew_bond"}
    | {"open_audit", "record_audit", "report_claim", "record_claim"}
)


def take_step(
    *,
    actor: Actor,
    now: datetime,
    key: str,
    provider_pk: int = 0,
    case_pk: int = 0,
    note: str = "",
    document: Attachment | None = None,
) -> Provider | Case:
    """Take a workflow step on the case if `case_pk` is given, and otherwise on the provider."""
    if key not in STEPS or key in _WITH_FIGURES:
        raise NotFound("There is no such step.")
    file = write_attachment(actor, now, document)
    areas = [Area.GENERATION] if key == "grant_appeal" else []  # it may change a run's lines
    with in_program(actor, STEPS[key].party, *areas):
        matter = find_case(actor, case_pk) if case_pk else find_provider(actor, provider_pk)
        require_step(matter, key)
        if file:
            file.save()
        if key == "appeal":
            return lodge_appeal(actor, now, matter, note, file)
        if key == "grant_appeal" and isinstance(matter, Case):
            return grant_appeal(actor, now, matter, note, file)
        return advance(actor, now, matter, key, note, file)


def revoke(
    actor: Actor, now: datetime, provider: Provider, note: str, file: StoredFile | None = None
) -> Provider:
    """The caller holds the lock."""
    return advance(actor, now, provider, "revoke", note, file)


def open_claim(
    *,
    actor: Actor,
    now: datetime,
    provider_pk: int,
    dated: date,
    amount: Decimal,
    note: str,
    document: Attachment | None = None,
) -> Case:
    """`dated` is the day on which the complaint was served or the claim decided."""
    key = "record_claim" if actor.is_administrator else "report_claim"
    file = write_attachment(actor, now, document)
    with in_program(actor, STEPS[key].party):
        provider = find_provider(actor, provider_pk)
        require_step(provider, key)
        if not date(2000, 1, 1) <= dated <= actor.registry.today(now):
            raise Refusal("Give a day from the year 2000 up to today.", field="dated")
        if not 0 <= amount <= MOST_DOLLARS:
            raise Refusal(f"Give an amount from 0 to {MOST_DOLLARS:,}.", field="amount")
        if provider.cases.filter(kind=Kind.CLAIM, dated=dated, amount=amount, summary=note):
            raise Conflict("This claim is already on record.", code="duplicate")
        if file:
            file.save()
        return advance(actor, now, provider, key, note, file, dated=dated, amount=amount)
