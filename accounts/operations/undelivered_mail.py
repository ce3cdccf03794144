"""Sending again what the mail server refused. It goes only to the address that it was for."""

from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

from django.utils import timezone

from accounts.models import Membership
from accounts.operations.secret_links import new_link_for
from accounts.queries.undelivered_mail import undelivered_mail
from core.actors import Actor, Party
from core.audit import audit
from core.background import enqueue
from core.db.locks import Area, locked
from core.errors import Conflict
from core.mail.letters import Letter
from core.models import OutboxMessage
from core.tasks import deliver_mail
from core.text import counted


class Resent(NamedTuple):
    queued: int
    # Their link has been used or withdrawn, or their recipient has left.
    outdated: int


def resend_mail(*, actor: Actor, now: datetime, pks: Collection[int]) -> Resent:
    """Mail that is still being tried is left to that."""
    actor.require(Party.ADMINISTRATOR)
    if actor.registry.in_rehearsal:
        raise Conflict("This registry sends no mail until it goes live.", code="in_rehearsal")
    with locked(actor.registry, Area.PEOPLE):
        chosen = undelivered_mail(actor.registry).filter(pk__among=pks)
        refused = list(chosen.filter(state=OutboxMessage.State.REFUSED).order_by("pk"))
        members = set(Membership.objects.values_list("user__email", flat=True))
        queued = [message for message in refused if _queue_again(message, members, now)]
        if queued:
            after = {"recipients": sorted({message.recipient for message in queued})}
            audit(actor, now, "mail.resent", f"Resent {counted(len(queued), 'mail')}", after=after)
            enqueue(deliver_mail)
    return Resent(len(queued), len(refused) - len(queued))


def _queue_again(message: OutboxMessage, members: Collection[str], now: datetime) -> bool:
    letter = Letter(**message.letter)
    if letter.link_is_secret:
        if not (link := new_link_for(letter, message.recipient, now)):
            return False
        message.letter["link"] = link
    elif message.recipient not in members:
        return False
    message.state, message.attempts, message.sent_at = OutboxMessage.State.WAITING, 0, None
    message.last_error = message.provider_id = ""
    message.queued_at = message.due_at = timezone.now()
    message.save()
    return True
