"""Query parameters, and the filters of list routes."""

from datetime import datetime
from typing import Any

from django.db.models import Q, QuerySet
from rest_framework import serializers

from core.api.fields import TimestampField
from core.api.pagination import DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE
from core.api.responses import ParseError
from core.api.serializers import InputSerializer
from core.errors import Refusal
from core.models import AuditEntry


class QuerySerializer(InputSerializer):
    @staticmethod
    def refusal(message: str, code: str, **facts: Any) -> Refusal:
        return ParseError(message, code="invalid_parameter", **facts)


# Each field filters on its `source`, or on the Q that a method `by_<source>` returns.
class Filters(QuerySerializer):
    cursor = serializers.CharField(help_text="As it stands in `next`.")
    limit = serializers.IntegerField(
        min_value=1, help_text=f"Items a page: {DEFAULT_PAGE_SIZE}, and at most {MAX_PAGE_SIZE:,}."
    )

    def get_fields(self) -> dict[str, serializers.Field]:
        fields = super().get_fields()
        for field in fields.values():
            field.required = False
        return fields

    def also_knows(self, name: str) -> bool:
        return name == "page_size"

    def to_internal_value(self, data: Any) -> Any:
        return super().to_internal_value({"limit": data.get("page_size"), **data})

    @classmethod
    def narrow(cls, rows: QuerySet, params: dict[str, Any]) -> QuerySet:
        for source, value in params.items():
            if source not in Filters._declared_fields:
                condition = getattr(cls, f"by_{source}", None)
                rows = rows.filter(condition(value) if condition else Q(**{source: value}))
        return rows


class SyncFilters(Filters):
    updated_since = TimestampField(
        help_text="Only what has changed since. Give an earlier `sync_from`."
    )

    @staticmethod
    def by_updated_since(since: datetime) -> Q:
        return changed_since(since, "updated_at")


def changed_since(since: datetime, column: str) -> Q:
    """Rows changed since `since`, including backdated changes.

    A command run with --as-of dates its changes in the past. The audit log has their real time.
    """
    backdated = AuditEntry.objects.filter(recorded_at__gte=since, at__lt=since).values("at")
    changed = Q(**{f"{column}__gte": since})
    if backdated.exists():
        changed |= Q(**{f"{column}__in": backdated})
    return changed
