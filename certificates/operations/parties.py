"""Checking and mailing the other party to a transfer, export or import."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from accounts.models import Organization
from accounts.notifications import Topic, notify
from core.actors import Actor
from core.db.lookups import first_or_not_found
from core.errors import Conflict, Refusal
from core.links import page_url
from core.mail.letters import Letter, first_rows
from core.models import Registry
from core.text import counted

# Inside `letters_together`: its registry, and the letters so far by organization.
_gathered: ContextVar[tuple[Registry, dict[int, list[Letter]]]] = ContextVar("gathered_letters")


def active_receiver(actor: Actor, receiver_id: int) -> Organization:
    receiver = first_or_not_found(
        Organization.objects.filter(pk=receiver_id),
        f"This registry has no organization {receiver_id}.",
        field="receiver",
    )
    if receiver.pk == actor.organization_id:
        raise Refusal(
            "That is your own account. Move certificates between sub-accounts instead.",
            code="own_account",
            field="receiver",
        )
    require_active_holder(receiver)
    return receiver


def require_active_holder(organization: Organization) -> None:
    if not (organization.is_holder and organization.is_active):
        raise Conflict(
            f"{organization.name} is not an active account holder, so it cannot receive "
            "certificates.",
            code="inactive_receiver",
            field="receiver",
        )


def require_active_sender(organization: Organization) -> None:
    """A suspension also stops the certificates that were already on their way out."""
    if not organization.is_active:
        raise Conflict(
            f"{organization.name} is not active, so its certificates cannot change hands. Try "
            "again once the administrator has reinstated it.",
            code="inactive_sender",
        )


def notify_organizations(
    registry: Registry,
    organization_ids: Iterable[int],
    subject: str,
    *paragraphs: str,
    page: str,
    pk: int,
) -> None:
    """One letter that links to the page of one object. Empty paragraphs are left out."""
    link = page_url(registry, f"certificates:{page}", pk)
    letter = Letter(subject, [text for text in paragraphs if text], link, "See the details")
    gathering_in, gathered = _gathered.get((None, {}))
    if gathering_in != registry:  # An export also writes to the registry that it goes to.
        notify(registry, Topic.CERTIFICATES, dict.fromkeys(organization_ids, letter))
        return
    for pk in set(organization_ids):
        gathered[pk].append(letter)


@contextmanager
def letters_together(actor: Actor, noun: str) -> Iterator[None]:
    """Make many operations send each organization one digest. `noun` is what each makes."""
    gathered: dict[int, list[Letter]] = defaultdict(list)
    token = _gathered.set((actor.registry, gathered))
    try:
        yield
    finally:
        _gathered.reset(token)

    def digest(letters: list[Letter]) -> Letter:
        return Letter(
            f"{actor.organization_name} made {counted(len(letters), noun)}",
            ["They were sent together, in one spreadsheet."],
            page_url(actor.registry, f"certificates:{noun}s"),
            "See them all",
            columns=[noun.capitalize(), "Details"],
            **first_rows(letters, lambda one: [one.subject, one.paragraphs[0]]),
        )

    letters = {pk: digest(own) if len(own) > 1 else own[0] for pk, own in gathered.items()}
    notify(actor.registry, Topic.CERTIFICATES, letters)
