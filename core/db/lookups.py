from typing import Any, TypeVar

from django.db.models import Model, QuerySet

from core.errors import NotFound

Found = TypeVar("Found", bound=Model)


def first_or_not_found(rows: QuerySet[Found], message: str, **facts: Any) -> Found:
    """Give it only rows that the actor may see, so that another's looks like a missing one."""
    if (row := rows.first()) is None:
        raise NotFound(message, **facts)
    return row
