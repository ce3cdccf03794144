"""Idempotency keys. The answer is committed with the write, so there is both or neither."""

import hashlib
import zlib
from collections.abc import Callable
from datetime import datetime, timedelta

from django.db import connection
from django.http import HttpResponse

from accounts.models import FirstAnswer
from core.actors import Actor
from core.db.locks import locked
from core.errors import Refusal
from core.models import Registry
from core.text import counted

KEPT_FOR = timedelta(days=30)
_MAX_KEY_LENGTH = 255


def is_valid_key(key: str) -> bool:
    return 0 < len(key) <= _MAX_KEY_LENGTH and key.isascii() and key.isprintable()


def answer_once(
    actor: Actor,
    now: datetime,
    *,
    key: str,
    path: str,
    body_digest: str,
    respond: Callable[[], HttpResponse],
) -> HttpResponse:
    """Whatever `respond` raises is not remembered, and leaves the key unused."""
    with locked(actor.registry):
        _wait_for_twins(actor, key)
        first = FirstAnswer.objects.filter(organization=actor.organization_id, key=key).first()
        if first is None:
            response = respond()
            FirstAnswer.objects.create(
                registry=actor.registry,
                organization_id=actor.organization_id,
                key=key,
                path=path,
                body_digest=body_digest,
                status=response.status_code,
                headers=dict(response.headers),
                compressed_content=zlib.compress(response.content),
                created_at=now,
            )
            return response
    if (first.path, first.body_digest) != (path, body_digest):
        raise Refusal(
            "This idempotency key was used for another request. Give each its own key.",
            code="idempotency_key_reused",
        )
    headers = {**first.headers, "Idempotent-Replayed": "true"}
    content = zlib.decompress(first.compressed_content)
    return HttpResponse(content, status=first.status, headers=headers)


def forget_old_answers(registry: Registry, now: datetime) -> str:
    count, _ = FirstAnswer.objects.filter(created_at__lt=now - KEPT_FOR).delete()
    return f"Forgot {counted(count, 'idempotency key')}."


def _wait_for_twins(actor: Actor, key: str) -> None:
    """This cannot deadlock: a request takes one such lock, before any area's.

    PostgreSQL keeps locks named by one number apart from the areas', which are named by two.
    """
    if connection.vendor == "postgresql":
        digest = hashlib.sha256(f"{actor.organization_id}:{key}".encode()).digest()
        with connection.cursor() as cursor:
            number = int.from_bytes(digest[:8], signed=True)
            cursor.execute("SELECT pg_advisory_xact_lock(%s::bigint)", [number])
