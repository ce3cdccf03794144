"""Who is acting. Every operation takes an actor and the time as arguments."""

from dataclasses import dataclass, field, replace

from django.db import models

from core.errors import Forbidden
from core.models import Registry
from core.rights import AccessTopic, Level, Limits, Need, need_of


class Route(models.TextChoices):
    PAGE = "page", "Page"
    API = "api", "API"
    COMMAND = "command", "Command"
    SFTP = "sftp", "SFTP"
    SCHEDULE = "schedule", "Schedule"


class Party(models.TextChoices):
    """What an organization is in its registry. It may be both a holder and a QRE."""

    HOLDER = "holder", "an account holder"
    QRE = "qre", "a QRE"
    ADMINISTRATOR = "administrator", "the administrator"
    REGULATOR = "regulator", "a regulator"


# Those who take part in reporting and trading. A regulator gets only what names it.
PARTICIPANTS = (Party.HOLDER, Party.QRE, Party.ADMINISTRATOR)


@dataclass(frozen=True)
class Actor:
    registry: Registry
    organization_id: int
    organization_name: str
    parties: frozenset[Party]
    # A user's email address, an API key's label, "Command line" or "Schedule".
    name: str
    route: Route
    user_id: int | None = None
    can_write: bool = True
    is_owner: bool = True
    limits: Limits = field(default_factory=dict, hash=False)
    key_id: int | None = None

    @property
    def is_administrator(self) -> bool:
        return Party.ADMINISTRATOR in self.parties

    @property
    def is_holder(self) -> bool:
        return Party.HOLDER in self.parties

    @property
    def is_qre(self) -> bool:
        return Party.QRE in self.parties

    @property
    def is_regulator(self) -> bool:
        return Party.REGULATOR in self.parties

    def may_read(self, topic: AccessTopic) -> bool:
        return Need((topic,)).is_met(self.limits)

    def may_manage(self, topic: AccessTopic) -> bool:
        return self.can_write and Need((topic,)).is_met(self.limits, Level.MANAGE)

    def require_topic(self, topic: AccessTopic, level: Level = Level.MANAGE) -> None:
        """For a page or route of several topics. For the others `admitted_to` has checked."""
        Need((topic,)).require(self.limits, level)

    def admitted_to(self, path: str, *, to_write: bool) -> "Actor":
        """Refuse unless the limits allow this page or route. Where they allow only reading, the
        actor returned is a viewer."""
        if not self.limits:
            return self
        need = need_of(path)
        need.require(self.limits, Level.MANAGE if to_write else Level.READ)
        return self if need.is_met(self.limits, Level.MANAGE) else replace(self, can_write=False)

    def require_party(self, *parties: Party) -> None:
        if self.parties.isdisjoint(parties):
            allowed = " or ".join(party.label for party in parties)
            raise Forbidden(f"Only {allowed} may do this.")

    def require(self, *parties: Party, owner: bool = False) -> None:
        """Refuse unless this actor may make changes as one of `parties`."""
        self.require_party(*parties)
        if not self.can_write:
            raise Forbidden("Your access is read-only. Ask an owner for more.", code="read_only")
        if owner and not self.is_owner:
            raise Forbidden("Only an owner of the organization may do this.", code="not_owner")
