"""Downloads a listing without making a model instance for each row, where its columns allow."""

from collections.abc import Callable, Iterator, Sequence
from types import SimpleNamespace
from typing import Any

from django.core.exceptions import FieldDoesNotExist
from django.db.models import JSONField, QuerySet
from django.db.models.query import ModelIterable
from django_tables2.utils import call_with_appropriate

from core.tables.cells import BATCH_ROWS, batches
from core.web.listing.cells import has_usual_labels
from core.web.listing.columns import Text

Converter = Callable[[Any], Any]


def stored_rows(table: Any, columns: Sequence[Any]) -> Iterator[Sequence[Any]] | None:
    """The same values as `plain_reader` gives. None if some column needs the whole record."""
    rows = table.matching
    if not isinstance(rows, QuerySet) or rows._iterable_class is not ModelIterable:
        return None
    if rows.query.distinct or rows.query.group_by:
        return None
    converters = [convert for bound in columns if (convert := _converter(table, bound, rows))]
    if len(converters) < len(columns):
        return None
    values = rows.values_list(*(str(bound.accessor) for bound in columns))
    return (
        row
        for batch in batches(values.iterator(chunk_size=BATCH_ROWS))
        for row in zip(*map(_converted, converters, zip(*batch, strict=True)), strict=True)
    )


def _converted(convert: Converter, values: Sequence[Any]) -> Iterator[Any]:
    """Most columns repeat a few values."""
    return map({value: convert(value) for value in set(values)}.get, values)


def _converter(table: Any, bound: Any, rows: QuerySet[Any]) -> Converter | None:
    column, path = bound.column, str(bound.accessor)
    annotation = rows.query.annotation_select.get(path)
    field = annotation.output_field if annotation else _field_at(rows.model, path)
    if field is None or isinstance(field, JSONField) or not isinstance(column, Text):
        return None
    if method := getattr(table, f"value_{bound.name}", None):
        if bound.name not in table.own_field_values:
            return None
        return lambda value: (
            None
            if value in column.empty_values
            else call_with_appropriate(method, {"record": SimpleNamespace(**{path: value})})
        )
    if hasattr(table, f"render_{bound.name}") and not column.empty_values:
        return None
    labels = {} if annotation else dict(field.flatchoices)
    return lambda value: (
        None if (shown := labels.get(value, value)) is None else column.plain(shown)
    )


def _field_at(model: Any, path: str) -> Any:
    """The field that holds a plain value at the end of foreign keys, if there is one."""
    name, _, rest = path.partition("__")
    try:
        field = model._meta.get_field(name)
    except FieldDoesNotExist:
        return None
    if not field.concrete or field.many_to_many or field.is_relation != bool(rest):
        return None
    if rest:
        return _field_at(field.related_model, rest)
    return field if has_usual_labels(model, name) else None
