from collections.abc import Iterable, Iterator
from typing import Any

from django.db.models import QuerySet

from core.tables import Layout

Rows = Iterable[dict[str, Any]]
Tables = Iterator[tuple[Layout, Rows]]
GENERATOR_ID = "unit__generator_id"


def pick(rows: QuerySet[Any], *same: str, **renamed: Any) -> Iterator[dict[str, Any]]:
    """`same` are fields with their columns' names, and `renamed` gives other columns' fields."""
    names = (*same, *renamed)
    rows = rows if rows.ordered else rows.order_by("pk")
    for values in rows.values_list(*same, *renamed.values()).iterator(5_000):
        yield dict(zip(names, values, strict=True))


def status(is_active: bool) -> str:
    return "active" if is_active else "inactive"
