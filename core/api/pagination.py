"""Cursor pagination. Lists run by ID, so a new item never shifts a page."""

import base64
import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from functools import cache
from itertools import islice
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest
from rest_framework import serializers

from core.api.fields import TimestampField
from core.api.responses import ParseError
from core.db.ordering import has_few_rows, with_position

DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE = 100, 1_000
# A change is timestamped before it commits, so `sync_from` goes back far enough to cover a
# transaction that is still open.
SYNC_OVERLAP = timedelta(minutes=5)


def paginate(
    request: HttpRequest, rows: Iterable[Any], params: dict[str, Any], now: datetime
) -> dict[str, Any]:
    """The cursor holds the last ID for a queryset, and an offset for any other iterable."""
    after = _read_cursor(params["cursor"]) if "cursor" in params else 0
    size = min(params.get("limit", DEFAULT_PAGE_SIZE), MAX_PAGE_SIZE)
    if isinstance(rows, QuerySet):
        if "updated_since" in params:
            rows = with_position(rows, are_few=has_few_rows(rows))
        found = _rows_after(rows, after, size + 1)
        last = found[size - 1].pk if len(found) > size else None
    else:
        stop = after + size + 1
        found = list(rows[after:stop] if isinstance(rows, Sequence) else islice(rows, after, stop))
        last = after + size if len(found) > size else None
    following = None
    if last is not None:
        query = request.GET.copy()
        query["cursor"] = base64.urlsafe_b64encode(b"after:%d" % last).decode().rstrip("=")
        following = request.build_absolute_uri(f"{request.path}?{query.urlencode()}")
    return {"results": found[:size], "next": following, "sync_from": now - SYNC_OVERLAP}


@cache
def page_serializer(
    item: type[serializers.Serializer], syncs: bool
) -> type[serializers.Serializer]:
    fields: dict[str, Any] = {
        "results": item(many=True),
        "next": serializers.URLField(allow_null=True, help_text="The next page, if there is one."),
    }
    if syncs:
        fields["sync_from"] = TimestampField(help_text="Keep the first page's for `updated_since`.")
    name = item.__name__.removesuffix("Serializer")
    name = getattr(getattr(item, "Meta", None), "ref_name", name)
    return type(f"{name}Page", (serializers.Serializer,), fields)


def _rows_after(rows: QuerySet, after: int, count: int) -> list[Any]:
    if "position" not in rows.query.annotations:
        return list(rows.filter(pk__gt=after).order_by("pk")[:count])
    # Choosing the page before joining saves joining all the rows only to sort them.
    chosen = rows.filter(position__gt=after).order_by("position").values("pk")[:count]
    return list(rows.filter(pk__in=chosen).order_by("position"))


def _read_cursor(cursor: str) -> int:
    try:
        match = re.fullmatch(rb"after:([0-9]{1,18})", base64.urlsafe_b64decode(cursor + "=="))
    except ValueError:
        match = None
    if match is None:
        raise ParseError("This is not one of our cursors. Follow `next`.", code="invalid_cursor")
    return int(match[1])
