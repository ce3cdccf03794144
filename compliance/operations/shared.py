"""What the compliance operations have in common."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from accounts.actors import administration_of
from accounts.notifications import Topic, notify
from accounts.queries.programs import regulators_of
from core.actors import Actor, Party
from core.db.locks import Area, locked
from core.links import page_url
from core.mail.letters import Letter
from core.models import Registry


@contextmanager
def acting_as(actor: Actor, *parties: Party) -> Iterator[None]:
    """Takes the ledger's lock, since retirements and reversals depend on periods and filings."""
    actor.require(*parties)
    with locked(actor.registry, Area.LEDGER):
        yield


def deciders(registry: Registry, program_id: int) -> list[int]:
    return regulators_of(program_id) or [administration_of(registry).pk]


def tell(
    registry: Registry,
    readers: Iterable[int],
    subject: str,
    *text: str,
    page: str,
    pk: int | None = None,
    **query: str,
) -> None:
    link = page_url(registry, f"compliance:{page}", *filter(None, [pk]), **query)
    letter = Letter(
        subject, [paragraph for paragraph in text if paragraph], link, "See the details"
    )
    notify(registry, Topic.COMPLIANCE, dict.fromkeys(readers, letter))
