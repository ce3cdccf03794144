"""Sending what is in the outbox. A mail is tried until it is sent or refused."""

import logging
from contextlib import suppress
from datetime import timedelta
from email.utils import formataddr, parseaddr

from django.conf import settings
from django.core.mail import EmailMultiAlternatives, get_connection
from django.core.mail.backends.base import BaseEmailBackend
from django.db import transaction
from django.template.loader import render_to_string
from django.utils import timezone

from core.links import absolute_url
from core.mail.failures import Failure, classify, describe
from core.mail.letters import Letter
from core.models import OutboxMessage

logger = logging.getLogger(__name__)

_BATCH_SIZE = 10
# Waits between attempts, as multiples of SWEEP_SECONDS. The last one repeats indefinitely.
_RETRY_WAITS = (0.25, 0.5, 1, 2, 4, 8, 15)
# How long the operator has to mend a setup that the server objects to, before mail is refused.
_SETUP_PATIENCE = timedelta(days=3)


def deliver_due_mail() -> None:
    while batch := _claim_batch():
        if not _send_batch(batch):
            return


def _send_batch(batch: list[OutboxMessage]) -> bool:
    """False if the server cannot be reached."""
    backend = None
    for index, message in enumerate(batch):
        # Renew the lease, so that it expires only if this process dies, not if sending is slow.
        if message.due_at - timezone.now() < _lease() * 0.9:
            _claim(batch[index:])
        try:
            if backend is None:
                backend = get_connection()
                backend.open()
        except Exception as error:  # Each mail backend has exceptions of its own.
            logger.warning("The mail server cannot be reached; mail waits: %s", error)
            for waiting in batch[index:]:
                _record_failure(waiting, error, Failure.TEMPORARY)
            return False
        # A server may hang up after a refusal, and always does after a 421.
        if not _send(message, backend) or message is batch[-1]:
            with suppress(Exception):
                backend.close()
            backend = None
    return True


def compose(message: OutboxMessage) -> EmailMultiAlternatives:
    letter = Letter(**message.letter)
    sender = _one_line(message.registry.name) if message.registry else "Wattledger"
    context = {"letter": letter, "url": absolute_url(letter.link), "registry_name": sender}
    address = parseaddr(settings.DEFAULT_FROM_EMAIL)[1]
    mail = EmailMultiAlternatives(
        subject=_one_line(letter.subject),
        body=render_to_string("mail/letter.txt", context),
        from_email=formataddr((sender, address)),
        to=[message.recipient],
    )
    # A provider gives each mail an ID of its own, and some refuse a mail with these headers.
    if not settings.MAIL_PROVIDER:
        # The same Message-ID on every attempt lets mail clients hide a duplicate.
        name = f"{message.pk}.{message.queued_at:%Y%m%d%H%M%S%f}@{address.rpartition('@')[2]}"
        mail.extra_headers = {"Message-ID": f"<{name}>", "Auto-Submitted": "auto-generated"}
    mail.attach_alternative(render_to_string("mail/letter.html", context), "text/html")
    return mail


def _claim_batch() -> list[OutboxMessage]:
    now = timezone.now()
    due = OutboxMessage.objects.filter(state=OutboxMessage.State.WAITING, due_at__lte=now)
    if not due.exists():
        return []
    with transaction.atomic():
        claimable = due.select_for_update(skip_locked=True, of=("self",)).select_related("registry")
        batch = list(claimable.order_by("due_at", "pk")[:_BATCH_SIZE])
        _claim(batch)
    return batch


def _lease() -> timedelta:
    return timedelta(seconds=settings.LEASE_SECONDS)


def _claim(messages: list[OutboxMessage]) -> None:
    until = timezone.now() + _lease()
    OutboxMessage.objects.filter(pk__in=[message.pk for message in messages]).update(due_at=until)
    for message in messages:
        message.due_at = until


def _send(message: OutboxMessage, backend: BaseEmailBackend) -> bool:
    try:
        mail = compose(message)
        backend.send_messages([mail])
    except Exception as error:
        _record_failure(message, error, classify(error))
        logger.warning("Mail %s was not sent: %s", message.pk, message.last_error)
        return False
    message.state, message.sent_at = OutboxMessage.State.SENT, timezone.now()
    if status := getattr(mail, "anymail_status", None):
        message.provider_id = str(status.message_id or "")
    _save_outcome(message)
    return True


def _record_failure(message: OutboxMessage, error: Exception, failure: Failure) -> None:
    wait = settings.SWEEP_SECONDS * _RETRY_WAITS[min(message.attempts, len(_RETRY_WAITS) - 1)]
    message.due_at = timezone.now() + timedelta(seconds=wait)
    message.attempts += 1
    message.note_error(describe(error))
    is_overdue = timezone.now() - message.queued_at > _SETUP_PATIENCE
    if failure is Failure.PERMANENT or (failure is Failure.SETUP and is_overdue):
        message.state = OutboxMessage.State.REFUSED
    _save_outcome(message)


def _save_outcome(message: OutboxMessage) -> None:
    if message.state != OutboxMessage.State.WAITING and message.letter.get("link_is_secret"):
        message.letter["link"] = ""
    outcome = ("state", "letter", "sent_at", "due_at", "attempts", "last_error", "provider_id")
    message.save(update_fields=outcome)


def _one_line(text: str) -> str:
    return " ".join(text.split())
