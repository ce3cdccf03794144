"""Filters and cursor paging. Lists run by ID, so a new item never shifts a page."""

import base64
import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from functools import cache
from itertools import islice
from typing import Any

from django.db.models import Q, QuerySet
from django.http import HttpRequest
from rest_framework import serializers

from core.api.answers import Malformed
from core.api.fields import Moment
from core.api.shapes import Given
from core.db.ordering import has_few, positioned
from core.errors import Refusal
from core.models import AuditEntry

DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE = 100, 1_000
# A change is dated before it is committed. No transaction is expected to take this long over it.
SYNC_OVERLAP = timedelta(minutes=5)


class Query(Given):
    @staticmethod
    def refusal(message: str, code: str, **facts: Any) -> Refusal:
        return Malformed(message, code="invalid_parameter", **facts)


# A field's `source` is its lookup, unless there is a method `by_<source>` that gives a Q.
class Filters(Query):
    cursor = serializers.CharField(help_text="As it stands in `next`.")
    limit = serializers.IntegerField(
        min_value=1, help_text=f"Items a page: {DEFAULT_PAGE_SIZE}, and at most {MAX_PAGE_SIZE:,}."
    )

    def get_fields(self) -> dict[str, serializers.Field]:
        fields = super().get_fields()
        for field in fields.values():
            field.required = False
        return fields

    def to_internal_value(self, data: Any) -> Any:
        return super().to_internal_value({"limit": data.get("page_size"), **data})

    @classmethod
    def narrow(cls, rows: QuerySet, given: dict[str, Any]) -> QuerySet:
        for source, value in given.items():
            if source not in Filters._declared_fields:
                condition = getattr(cls, f"by_{source}", None)
                rows = rows.filter(condition(value) if condition else Q(**{source: value}))
        return rows


class SyncFilters(Filters):
    updated_since = Moment(help_text="Only what has changed since. Give an earlier `sync_from`.")

    @staticmethod
    def by_updated_since(since: datetime) -> Q:
        return changed_since(since, "updated_at")


def changed_since(since: datetime, column: str) -> Q:
    """A command that replays history dates its changes in the past, but is audited in real time."""
    backdated = AuditEntry.objects.filter(recorded_at__gte=since, at__lt=since).values("at")
    changed = Q(**{f"{column}__gte": since})
    if backdated.exists():
        changed |= Q(**{f"{column}__in": backdated})
    return changed


def page_of(
    request: HttpRequest, rows: Iterable[Any], given: dict[str, Any], now: datetime
) -> dict[str, Any]:
    """The cursor is the last ID of a table's rows, and of any others how many have been given."""
    after = _read_cursor(given["cursor"]) if "cursor" in given else 0
    size = min(given.get("limit", DEFAULT_PAGE_SIZE), MAX_PAGE_SIZE)
    if isinstance(rows, QuerySet):
        if "updated_since" in given:
            rows = positioned(rows, are_few=has_few(rows))
        found = _rows_after(rows, after, size + 1)
        last = found[size - 1].pk if len(found) > size else None
    else:
        found = list(islice(rows, after, after + size + 1))
        last = after + size if len(found) > size else None
    following = None
    if last is not None:
        query = request.GET.copy()
        query["cursor"] = base64.urlsafe_b64encode(b"after:%d" % last).decode().rstrip("=")
        following = request.build_absolute_uri(f"{request.path}?{query.urlencode()}")
    return {"results": found[:size], "next": following, "sync_from": now - SYNC_OVERLAP}


@cache
def page_shape(item: type[serializers.Serializer], syncs: bool) -> type[serializers.Serializer]:
    fields: dict[str, Any] = {
        "results": item(many=True),
        "next": serializers.URLField(allow_null=True, help_text="The next page, if there is one."),
    }
    if syncs:
        fields["sync_from"] = Moment(help_text="Keep the first page's for `updated_since`.")
    return type(
        f"{item.__name__.removesuffix('Serializer')}Page", (serializers.Serializer,), fields
    )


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
        raise Malformed("This is not one of our cursors. Follow `next`.", code="invalid_cursor")
    return int(match[1])
