"""Taking a step of the table. The callers hold the lock."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from accounts.actors import administration_of
from accounts.models import Organization
from accounts.notifications import Topic, notify
from core import formats
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.errors import Conflict, Refusal
from core.links import page_url
from core.mail.letters import Letter
from core.models import StoredFile
from core.text import clean_text
from incentives.letters import STANDING_LETTERS
from incentives.models import Case, Event, Provider
from incentives.queries.program import require_program, running_program
from incentives.rules.workflow import NEED_A_DOCUMENT, STEPS, State, deadline, wait_in


@contextmanager
def in_program(actor: Actor, party: Party | None, *areas: Area) -> Iterator[None]:
    """Rights, the lock and the program's switch. No party may take the registry's own steps."""
    if party is None:
        raise Conflict("The registry takes this step itself.")
    actor.require(party)
    with locked(actor.registry, *areas, Area.INCENTIVES):
        require_program(actor)
        yield


def require_step(matter: Provider | Case, key: str) -> None:
    if matter.state not in STEPS[key].sources:
        raise Conflict(
            f"That cannot be done while the status is “{State(matter.state).label}”. "
            "Perhaps somebody has just done it.",
            code="wrong_state",
        )


def advance(
    actor: Actor,
    now: datetime,
    matter: Provider | Case,
    key: str,
    note: str = "",
    file: StoredFile | None = None,
    **new_case: Any,
) -> Any:
    """Check, move, record and mail. Returns the matter, or the case that the step opened."""
    step, today = STEPS[key], actor.registry.today(now)
    require_step(matter, key)
    note = clean_text(
        note, (step.note or "the note").lower(), limit=5_000, required=bool(step.note)
    )
    if key in NEED_A_DOCUMENT and file is None:
        raise Refusal("Attach the document.", code="required", field="document")
    provider = matter.provider if isinstance(matter, Case) else matter
    if step.opens:
        fields = {"summary": note, "dated": today, **new_case}
        matter = Case(registry=actor.registry, provider=provider, kind=step.opens, **fields)
    if step.target:
        if matter.state == State.QUALIFIED:
            provider.qualified_until = now
        matter.state, matter.since = step.target, now
        dated = matter.dated if isinstance(matter, Case) else today
        matter.due_on = deadline(step.target, today, dated)
    matter.save()
    Event(
        registry=actor.registry,
        provider=provider,
        case=matter if isinstance(matter, Case) else None,
        step=key,
        at=now,
        by=actor.name if step.party or isinstance(matter, Case) else "",
        note=note,
        file=file,
    ).save()
    audit(actor, now, f"provider.{key}", f"{provider}: {step.done}", subject=matter)
    letter = _letter(actor, provider, matter, step.done, note)
    sides = (provider.organization_id, administration_of(actor.registry).pk)
    notify(actor.registry, Topic.INCENTIVES, dict.fromkeys(sides, letter))
    # A provider whose whole account is suspended is not back yet.
    is_news = step.target != State.QUALIFIED or provider.organization.is_active
    if step.target in STANDING_LETTERS and provider.qualified_until and is_news:
        notify(actor.registry, Topic.ACCOUNT, STANDING_LETTERS[step.target](actor, now, provider))
    return matter


def announce_suspension(actor: Actor, now: datetime, organization: Organization) -> None:
    """Tell a qualified provider's customers that its whole account was suspended or reinstated."""
    provider = Provider.objects.filter(organization=organization, state=State.QUALIFIED).first()
    if provider and running_program(actor.registry):
        letters = STANDING_LETTERS[State.QUALIFIED if organization.is_active else State.SUSPENDED]
        notify(actor.registry, Topic.ACCOUNT, letters(actor, now, provider))


def url_of(actor: Actor, matter: Provider | Case) -> str:
    name = "incentives:case" if isinstance(matter, Case) else "incentives:provider"
    return page_url(actor.registry, name, matter.pk)


def _letter(
    actor: Actor, provider: Provider, matter: Provider | Case, done: str, note: str
) -> Letter:
    paragraphs = [f"{provider}: {done}.", *filter(None, [note])]
    if wait := wait_in(matter.state):
        who = "the administrator" if wait.party == Party.ADMINISTRATOR else provider
        due = f" by {formats.day(matter.due_on)}" if matter.due_on else ""
        paragraphs.append(f"Next, for {who}{due}: {wait.task}.")
    return Letter(f"{done}: {provider}", paragraphs, url_of(actor, matter), "See the details")
