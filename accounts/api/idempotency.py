"""Idempotency keys. The response is stored in the same transaction as the write."""

import hashlib
import zlib
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

from django.db import connection
from django.http import HttpResponse

from accounts.models import IdempotencyRecord
from core.actors import Actor
from core.db.locks import locked
from core.errors import Busy, Refusal
from core.models import Registry
from core.text import counted

KEPT_FOR = timedelta(days=30)


def respond_once(
    actor: Actor,
    now: datetime,
    *,
    key: str,
    path: str,
    body_digest: str,
    respond: Callable[[], HttpResponse],
    finish: Callable[[HttpResponse], HttpResponse] = lambda response: response,
) -> HttpResponse:
    """Call `respond` and store its response, or replay the response already stored for this key.

    If `respond` raises, nothing is stored and the key stays unused. `finish` runs after the commit,
    and may replace the stored response.
    """
    with locked(actor.registry):
        _lock_key(actor, key)
        records = IdempotencyRecord.objects.filter(organization=actor.organization_id, key=key)
        first = records.first()
        if first is None:
            response = respond()
            IdempotencyRecord.objects.create(
                registry=actor.registry,
                organization_id=actor.organization_id,
                key=key,
                path=path,
                body_digest=body_digest,
                created_at=now,
                **_fields_of(response),
            )
        elif (first.path, first.body_digest) == (path, body_digest):
            content = zlib.decompress(first.compressed_content)
            response = HttpResponse(content, status=first.status, headers=first.headers)
        else:
            raise Refusal(
                "This idempotency key was used for another request. Give each its own key.",
                code="idempotency_key_reused",
            )
    final = finish(response)
    if final is not response:
        # The work is done. A repeat can finish the stored response again.
        with suppress(Busy), locked(actor.registry):
            records.update(**_fields_of(final))
    if first:
        final["Idempotent-Replayed"] = "true"
    return final


def _fields_of(response: HttpResponse) -> dict[str, Any]:
    return {
        "status": response.status_code,
        "headers": dict(response.headers),
        "compressed_content": zlib.compress(response.content),
    }


def delete_old_records(registry: Registry, now: datetime) -> str:
    count, _ = IdempotencyRecord.objects.filter(created_at__lt=now - KEPT_FOR).delete()
    return f"Forgot {counted(count, 'idempotency key')}."


def _lock_key(actor: Actor, key: str) -> None:
    """Make requests with the same key wait for each other.

    This cannot deadlock: a request takes one such lock, before any `Area` lock. Nor can it collide
    with those, because PostgreSQL keeps one-number and two-number advisory locks apart.
    """
    if connection.vendor == "postgresql":
        digest = hashlib.sha256(f"{actor.organization_id}:{key}".encode()).digest()
        with connection.cursor() as cursor:
            number = int.from_bytes(digest[:8], signed=True)
            cursor.execute("SELECT pg_advisory_xact_lock(%s::bigint)", [number])
