"""The steps that need no more than a note and a document, and what follows from them."""

from datetime import date, datetime
from decimal import Decimal

from accounts.notifications import Topic, notify
from core.actors import Actor
from core.errors import Conflict, NotFound, Refusal
from core.files import Attachment
from core.mail.letters import Letter, first_rows
from core.web.links import page_url
from incentives.models import Case, Event, Provider
from incentives.operations.workflow import advance, in_program, keep, require_step
from incentives.queries.projects import all_projects
from incentives.queries.providers import find_case, find_provider
from incentives.rules.application import MOST_DOLLARS
from incentives.rules.workflow import STEPS, STRIKES_TO_REVOKE, STRUCK, Kind, State

STRUCK_OUT = "A third audit has found a difference that is the provider's error."

# Each of these has an operation of its own, which takes its figures.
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
    """On a case if one is given, or else on the provider's standing."""
    if key not in STEPS or key in _WITH_FIGURES:
        raise NotFound("There is no such step.")
    with in_program(actor, STEPS[key].party):
        matter = find_case(actor, case_pk) if case_pk else find_provider(actor, provider_pk)
        require_step(matter, key)
        extra = _appealed(matter) if key == "appeal" else {}
        matter = advance(actor, now, matter, key, note, keep(actor, now, document), **extra)
        if isinstance(matter, Provider) and key == "revoke":
            tell_customers(actor, matter)
        elif isinstance(matter, Case) and key == "grant_appeal":
            _undo_penalty(actor, now, matter)
    return matter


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
    with in_program(actor, STEPS[key].party):
        provider = find_provider(actor, provider_pk)
        require_step(provider, key)
        if not date(2000, 1, 1) <= dated <= actor.registry.today(now):
            raise Refusal("Give a day from the year 2000 up to today.", field="dated")
        if not 0 <= amount <= MOST_DOLLARS:
            raise Refusal(f"Give an amount from 0 to {MOST_DOLLARS:,}.", field="amount")
        if provider.cases.filter(kind=Kind.CLAIM, dated=dated, amount=amount, summary=note):
            raise Conflict("This claim is already on record.", code="duplicate")
        file = keep(actor, now, document)
        return advance(actor, now, provider, key, note, file, dated=dated, amount=amount)


def tell_customers(actor: Actor, provider: Provider) -> None:
    projects = all_projects().filter(qre=provider.organization_id).select_related("unit")
    units: dict[int, list[list[str]]] = {}
    for project in projects.order_by("unit__name"):
        units.setdefault(project.unit.holder_id, []).append([str(project.unit)])
    letters = {
        holder: Letter(
            "Choose another data provider",
            [
                f"{provider} is no longer a qualified data provider, so what it reports from now "
                "on earns no incentive. Designate a qualified provider for these units."
            ],
            page_url(actor.registry, "incentives:directory"),
            "See the qualified providers",
            ["Unit"],
            **first_rows(rows),
        )
        for holder, rows in units.items()
    }
    notify(actor.registry, Topic.ACCOUNT, letters)


def _appealed(matter: Provider | Case) -> dict[str, Case | None]:
    """A penalty can be appealed once."""
    against = matter if isinstance(matter, Case) else None
    earlier = Event.objects.filter(step="appeal", case__against=against)
    if isinstance(matter, Provider):
        earlier = earlier.filter(provider=matter, pk__gt=_last_penalty(matter))
    if earlier.exists():
        raise Conflict("You have already appealed against this.", code="duplicate")
    return {"against": against}


def _last_penalty(provider: Provider) -> int:
    penalties = provider.events.filter(step__in=["suspend", "revoke"])
    return max(penalties.values_list("pk", flat=True), default=0)


def _struck_out(provider: Provider) -> bool:
    return provider.events.filter(pk=_last_penalty(provider), note=STRUCK_OUT).exists()


def _undo_penalty(actor: Actor, now: datetime, appeal: Case) -> None:
    provider, against = appeal.provider, appeal.against
    if against is None:
        # A penalty that came after the appeal was lodged is not the one that was appealed.
        restores = appeal.events.earliest("pk").pk > _last_penalty(provider)
    else:
        was_struck = against.state in STRUCK
        advance(actor, now, against, "overturn")
        restores = was_struck and provider.strikes == STRIKES_TO_REVOKE and _struck_out(provider)
        provider.strikes = max(provider.strikes - was_struck, 0)
        if not provider.strikes:
            provider.next_audit_on = None
        provider.save()
    if restores and provider.state in (State.SUSPENDED, State.REVOKED):
        advance(actor, now, provider, "restore")
