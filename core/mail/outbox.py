from collections.abc import Iterable

from django.utils import timezone

from core.background import enqueue
from core.mail.letters import Letter
from core.models import OutboxMessage, Registry
from core.tasks import deliver_mail


def queue_mail(registry: Registry | None, letters: Iterable[tuple[str, Letter]]) -> None:
    """Put (address, letter) pairs in the outbox, in the caller's transaction.

    A registry in rehearsal drops its mail, so that none is sent later by surprise.
    """
    # Asked again, since it may have gone live while the caller waited for a lock.
    if registry and registry.in_rehearsal and Registry.objects.get(pk=registry.pk).in_rehearsal:
        return
    # Use the real clock, even when a command is run with --as-of.
    now = timezone.now()
    messages = [
        OutboxMessage(
            registry=registry, recipient=address, letter=vars(letter), queued_at=now, due_at=now
        )
        for address, letter in letters
    ]
    if messages:
        OutboxMessage.objects.bulk_create(messages, batch_size=500)
        enqueue(deliver_mail)
