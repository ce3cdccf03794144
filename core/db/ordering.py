"""Paging by ID through a few rows of a very large table.

Walking the primary key soon finds a page among many rows. A few may lie a million rows away, so
they get the same order in a form that no index tempts the database with.
"""

from typing import Any

from django.db.models import F, QuerySet

_FEW = 10_000


def has_few(rows: QuerySet[Any]) -> bool:
    return not rows.order_by()[_FEW:].exists()


def positioned(rows: QuerySet[Any], *, are_few: bool) -> QuerySet[Any]:
    """Gives them a `position`, to be sorted and compared in place of the ID."""
    return rows.alias(position=F("pk") + 0 if are_few else F("pk"))
