"""Sending the deliveries that are due, each at least once.

Every endpoint has one request at a time, in a thread of its own, so a slow one delays no other.
Only the calling thread uses the database.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from queue import Empty, SimpleQueue

from django.db import Error, connection
from django.db.models import Min, QuerySet
from django.utils import timezone

from accounts.models import Organization, WebhookDelivery
from accounts.webhooks.sending import TIMEOUT_SECONDS, Answer, send

logger = logging.getLogger(__name__)

State = WebhookDelivery.State

GIVE_UP_AFTER = timedelta(days=3)
_FIRST_PAUSE, _LONGEST_PAUSE = timedelta(seconds=5), timedelta(hours=4)
# After this long, a delivery whose courier died is due again.
_LEASE = timedelta(seconds=2 * TIMEOUT_SECONDS)
_POLL_SECONDS = 1
# Each request takes two file descriptors, of which a process commonly has 1,024.
_MOST_AT_ONCE = 400


class Courier:
    def __init__(self) -> None:
        self._busy_webhooks: set[int] = set()
        self._answers: SimpleQueue[tuple[WebhookDelivery, Answer]] = SimpleQueue()

    def deliver_due(self) -> None:
        """Give each delivery that is due now one attempt. An endpoint that fails is left alone."""
        due = _due()
        failing: set[int] = set()
        while self._start(due.exclude(webhook__among=failing)):
            delivery, answer = self._answers.get()
            self._finish(delivery, answer)
            if not answer.is_success:
                failing.add(delivery.webhook_id)

    def run_while(self, is_wanted: Callable[[], bool]) -> None:
        while True:
            try:
                if not is_wanted():
                    return
                self._start(_due())
                with suppress(Empty):
                    self._finish(*self._answers.get(timeout=_POLL_SECONDS))
            except Error as error:
                logger.warning("Webhooks wait for the database: %s", error)
                connection.close()
                time.sleep(5 * _POLL_SECONDS)

    def _start(self, due: QuerySet[WebhookDelivery]) -> bool:
        """Start each idle endpoint's oldest delivery. Returns whether any request is under way."""
        idle = due.exclude(webhook__among=self._busy_webhooks).values("webhook")
        oldest = idle.annotate(oldest=Min("pk")).values("oldest")
        chosen = WebhookDelivery._base_manager.filter(pk__in=oldest).order_by("due_at")
        room = _MOST_AT_ONCE - len(self._busy_webhooks)
        for delivery in chosen.select_related("webhook", "event")[:room]:
            if due.filter(pk=delivery.pk).update(due_at=timezone.now() + _LEASE):
                self._busy_webhooks.add(delivery.webhook_id)
                threading.Thread(target=self._send, args=[delivery], daemon=True).start()
        return bool(self._busy_webhooks)

    def _send(self, delivery: WebhookDelivery) -> None:
        try:
            answer = send(delivery.webhook.url, delivery.webhook.secret, delivery.event)
        except Exception:
            logger.exception("Webhook delivery %s failed", delivery.pk)
            answer = Answer(False, "The registry failed to send it")
        self._answers.put((delivery, answer))

    def _finish(self, delivery: WebhookDelivery, answer: Answer) -> None:
        self._busy_webhooks.discard(delivery.webhook_id)
        now, state, pause = timezone.now(), State.DELIVERED, timedelta()
        if not answer.is_success:
            left = delivery.queued_at + GIVE_UP_AFTER - now
            state = State.WAITING if left > timedelta() else State.FAILED
            pause = min(_FIRST_PAUSE * 2 ** min(delivery.attempts, 20), _LONGEST_PAUSE, left)
        # If an owner has sent it again meanwhile, that stands.
        WebhookDelivery._base_manager.filter(pk=delivery.pk, queued_at=delivery.queued_at).update(
            state=state,
            due_at=now + max(pause, timedelta()),
            tried_at=now,
            attempts=delivery.attempts + 1,
            answer=answer.text,
        )


def _due() -> QuerySet[WebhookDelivery]:
    return WebhookDelivery._base_manager.filter(
        state=State.WAITING,
        due_at__lte=timezone.now(),
        webhook__removed_at=None,
        webhook__organization__status=Organization.Status.ACTIVE,
    )
