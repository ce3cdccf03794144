"""The rows behind a listing: a queryset, or a short list that was computed in Python."""

import operator
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

from django.core.exceptions import FieldError
from django.db.models import F, Q, QuerySet
from django_filters import Filter

from core.db.ordering import has_few_rows
from core.tables.cells import BATCH_ROWS
from core.text import is_id
from core.web.listing.columns import pluck


class QueryRows:
    def __init__(self, rows: QuerySet[Any], indexed_parents: Sequence[str] = ()) -> None:
        self.rows = rows
        self.indexed_parents = indexed_parents

    def clear(self) -> None:
        self.rows = self.rows.none()

    def search(self, paths: Sequence[str], word: str) -> None:
        matches = (Q(**{f"{path}__icontains": word}) for path in paths)
        self.rows = self.rows.filter(reduce(operator.or_, matches))

    def narrow(self, by: Filter, value: Any) -> None:
        self.rows = by.filter(self.rows, value)

    def can_sort(self, keys: Sequence[str]) -> bool:
        """Values that are computed in Python cannot be sorted on."""
        try:
            self.rows.order_by(*keys)
        except FieldError:
            return False
        return True

    def sort(self, keys: Sequence[str]) -> None:
        """Ties are broken, or a row could appear on two pages and another on none."""
        query = self.rows.query
        order = list(keys or query.order_by or self.rows.model._meta.ordering or ())
        grouped = query.values_select and (query.group_by or query.distinct)
        unique = query.values_select if grouped else ["pk"]
        # The same direction throughout lets one index serve the whole order.
        sign = "-" if order and str(order[-1]).startswith("-") else ""
        self.rows = self.rows.order_by(*order, *(sign + name for name in unique))

    def count(self, most: int) -> int:
        return self.rows.order_by()[:most].count()

    def between(self, start: int, stop: int) -> list[Any]:
        query = self.rows.query
        across_rows = any(
            each.contains_aggregate or each.contains_over_clause
            for each in query.annotation_select.values()
        )
        if query.select_related and not (across_rows or query.distinct):
            # Choosing the page before joining saves joining a whole table only to sort it.
            chosen = self._guided().values("pk")[start:stop]
            return list(self.rows.filter(pk__in=chosen)[: stop - start])
        return list(self.rows[start:stop])

    def _guided(self) -> QuerySet[Any]:
        """Filter redundantly on the parent's registry, to sort by its (registry, name) index."""
        first_key = str(next(iter(self.rows.query.order_by), ""))
        # Either a path, `unit__name`, or an annotation of it, `unit_name`.
        parent = first_key.removeprefix("-").partition("__")[0].removesuffix("_name")
        if parent in self.indexed_parents and not has_few_rows(self.rows):
            return self.rows.filter(**{f"{parent}__registry": F("registry")})
        return self.rows

    def each(self) -> Iterable[Any]:
        return self.rows.iterator(chunk_size=BATCH_ROWS)

    def having(self, key: str, values: Sequence[str]) -> QuerySet[Any]:
        ids = [int(value) for value in values if is_id(value)]
        return self.rows.filter(**{f"{key}__in": ids})


_LOOKUPS = {
    "exact": lambda cell, value: str(cell) == str(value),
    "icontains": lambda cell, value: value.casefold() in str(cell).casefold(),
    "gte": operator.ge,
    "lte": operator.le,
}


class ListRows:
    def __init__(self, rows: Iterable[Any]) -> None:
        self.rows = list(rows)

    def clear(self) -> None:
        self.rows = []

    def search(self, paths: Sequence[str], word: str) -> None:
        self.rows = [
            row for row in self.rows if any(_matches(row, p, "icontains", word) for p in paths)
        ]

    def narrow(self, by: Filter, value: Any) -> None:
        if by.method:
            self.rows = list(by.method(self.rows, by.field_name, value))
        else:
            self.rows = [r for r in self.rows if _matches(r, by.field_name, by.lookup_expr, value)]

    def can_sort(self, keys: Sequence[str]) -> bool:
        return True

    def sort(self, keys: Sequence[str]) -> None:
        for key in reversed(keys):
            cells = [(pluck(row, key.lstrip("-")), row) for row in self.rows]
            filled = [pair for pair in cells if pair[0] is not None]
            filled.sort(key=operator.itemgetter(0), reverse=key.startswith("-"))
            self.rows = [row for _, row in filled] + [row for cell, row in cells if cell is None]

    def count(self, most: int) -> int:
        return min(len(self.rows), most)

    def between(self, start: int, stop: int) -> list[Any]:
        return self.rows[start:stop]

    def each(self) -> Iterable[Any]:
        return self.rows

    def having(self, key: str, values: Sequence[str]) -> list[Any]:
        return [row for row in self.rows if str(pluck(row, key)) in values]


def _matches(row: Any, path: str, lookup: str, value: Any) -> bool:
    cell = pluck(row, path)
    return cell is not None and _LOOKUPS[lookup](cell, value)
