"""Recording what organizations may want to react to, for `events/` and for webhooks.

A reader that asks for what follows an ID would miss an event whose transaction took a lower ID and
committed later. So an operation writes a `PendingEvent`, and `publish` gives out the IDs once that
has committed, in a short transaction of which a registry has one at a time.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime
from typing import Any

from django.db import connection, transaction
from django.utils import timezone
from django_scopes import scope

from accounts.models import Event, PendingEvent, Webhook, WebhookDelivery
from accounts.webhooks.process import wake_courier
from core.db.bulk import copy_objects
from core.models import Registry

# The topic of events about holdings, which those who read transfers or retirements may see.
HOLDINGS = "holdings"
# By the first word of an event's type: the right that its reader needs.
TOPICS = {
    "upload": "generation",
    "reports": "generation",
    "unit": "units",
    "designation": "units",
    "certificates": HOLDINGS,
    "transfer": "transfers",
    "forward_transfer": "transfers",
    "export": "transfers",
    "import": "transfers",
    "retirement": "retirements",
    "reversal": "retirements",
    "filing": "retirements",
}
# Beside the numbers of `core.db.locks.Area`. Its holder takes no other lock.
_PUBLISHING_LOCK = 1_000

Data = Mapping[str, Any]
_Gathered = dict[tuple[Registry, datetime, str], list[tuple[int, Data]]]
_gathered: ContextVar[_Gathered | None] = ContextVar("gathered_events", default=None)


def emit(
    registry: Registry, now: datetime, type: str, organization_ids: Iterable[int], **data: Any
) -> None:
    """Give each organization the same event, in the caller's transaction.

    `data` is `ids`, a list, and counts such as `quantity`. It never holds terms or free text.
    """
    emit_each(registry, now, type, ((pk, data) for pk in set(organization_ids)))


def emit_each(
    registry: Registry, now: datetime, type: str, parts: Iterable[tuple[int, Data]]
) -> None:
    """Give each organization one event, in which its parts' lists and numbers are added up."""
    if type.partition(".")[0] not in TOPICS:
        raise ValueError(f"TOPICS does not say who may read {type}.")
    if (gathered := _gathered.get()) is not None:
        gathered[registry, now, type].extend(parts)
    elif totals := _added_up(parts):
        PendingEvent(registry=registry, type=type, at=now, data_by_organization=totals).save()
        if connection.vendor == "sqlite":  # It has one writer at a time.
            publish(registry)
        else:
            transaction.on_commit(lambda: publish(registry), robust=True)


@contextmanager
def events_together() -> Iterator[None]:
    """Inside a transaction, make many operations give one event of each type between them."""
    gathered: _Gathered = defaultdict(list)
    token = _gathered.set(gathered)
    try:
        yield
    finally:
        _gathered.reset(token)
    for key, parts in gathered.items():
        emit_each(*key, parts)


def publish(registry: Registry) -> None:
    """Move committed events into the feeds. After a crash, the sweep does it."""
    with scope(registry=registry), transaction.atomic(savepoint=False):
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute(f"SELECT pg_advisory_xact_lock({registry.pk:d}, {_PUBLISHING_LOCK})")
        pending = list(PendingEvent.objects.order_by("pk"))
        events = [
            Event(
                registry=registry,
                organization_id=int(organization_id),
                type=each.type,
                topic=TOPICS[each.type.partition(".")[0]],
                at=each.at,
                data=data,
            )
            for each in pending
            for organization_id, data in each.data_by_organization.items()
        ]
        if events:
            copy_objects(events)
            PendingEvent.objects.filter(pk__among=[each.pk for each in pending]).delete()
            if not registry.in_rehearsal:
                _queue_deliveries(registry, events)


def _added_up(parts: Iterable[tuple[int, Data]]) -> dict[int, dict[str, Any]]:
    totals: dict[int, dict[str, Any]] = defaultdict(dict)
    for organization_id, data in parts:
        total = totals[organization_id]
        for name, value in data.items():
            if isinstance(value, list):
                total.setdefault(name, []).extend(value)
            elif type(value) is int:
                total[name] = total.get(name, 0) + value
            else:
                total[name] = value
    return totals


def _queue_deliveries(registry: Registry, events: list[Event]) -> None:
    webhooks = defaultdict(list)
    concerned = {event.organization_id for event in events}
    for webhook in Webhook.objects.filter(organization__among=concerned, removed_at=None):
        webhooks[webhook.organization_id].append(webhook)
    now = timezone.now()  # The real clock, even when a command is run with --as-of.
    deliveries = [
        WebhookDelivery(registry=registry, webhook=webhook, event=event, queued_at=now, due_at=now)
        for event in events
        for webhook in webhooks[event.organization_id]
    ]
    if deliveries:
        copy_objects(deliveries)
        wake_courier()
