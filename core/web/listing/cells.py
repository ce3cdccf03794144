"""Renders a listing's cells: markup for the page, and plain values for a download."""

import html
from collections.abc import Callable
from functools import partialmethod
from inspect import getattr_static
from typing import Any

from django.template import Context
from django.template.base import render_value_in_context
from django.utils.html import escape, strip_tags
from django_tables2.rows import BoundRow
from django_tables2.utils import signature

from core import formats
from core.periods import Period
from core.web.listing.columns import Text, pluck

_ESCAPING = Context(autoescape=True)


def label_of(bound: Any) -> str:
    unit = getattr(bound.column, "unit", "")
    return f"{bound.header} ({unit})" if unit else str(bound.header)


def cell_drawer(table: Any, bound: Any) -> Callable[[Any], str]:
    """Returns a function that renders a record's <td>. A template is too slow for so many cells."""
    label, note_path = label_of(bound), getattr(bound.column, "note", "")
    opening = f'<td class="{escape(getattr(bound.column, "css", ""))}"'
    opening += f' data-label="{escape(label)}">' if label else ">"
    content_of = _content_reader(table, bound)

    def draw(record: Any) -> str:
        content = _markup(content_of(record))
        note = note_path and pluck(record, note_path)
        if isinstance(note, Period):
            note = formats.period(*note)
        if note and note == pluck(record, str(bound.accessor)):
            note = ""  # Such as a facility that is named for its only unit.
        small_print = f"<small>{_markup(note)}</small>" if note else ""
        return f"{opening}{content}{small_print}</td>"

    return draw


def plain_reader(table: Any, bound: Any) -> Callable[[Any], Any]:
    column, value_of = bound.column, _value_reader(bound)
    if not isinstance(column, Text):
        return lambda record: BoundRow(record, table).get_cell_value(bound.name)
    if hasattr(table, f"value_{bound.name}"):
        return _method_reader(table, bound, bound.value, default=None)

    def read(record: Any) -> Any:
        value = value_of(record)
        if value is None and hasattr(table, f"render_{bound.name}") and not column.empty_values:
            shown = _markup(BoundRow(record, table).get_cell(bound.name))
            return html.unescape(strip_tags(shown))
        return None if value is None else column.plain(value)

    return read


def _markup(value: Any) -> str:
    """As `{{ value }}` would give it."""
    if type(value) is str:
        return html.escape(value)
    return render_value_in_context(value, _ESCAPING)


def _content_reader(table: Any, bound: Any) -> Callable[[Any], Any]:
    """As `BoundRow.get_cell`, which inspects a signature for each cell and so is slow."""
    if bound.link or not isinstance(bound.column, Text):
        return lambda record: BoundRow(record, table).get_cell(bound.name)
    return _method_reader(table, bound, bound.render, bound.default)


def _method_reader(table: Any, bound: Any, method: Any, default: Any) -> Callable[[Any], Any]:
    value_of, (wanted, _) = _value_reader(bound), signature(method)
    given = {"column": bound.column, "bound_column": bound, "table": table}

    def read(record: Any) -> Any:
        given.update(record=record, value=value_of(record))
        if given["value"] in bound.column.empty_values:
            return default
        return method(**{name: given[name] for name in wanted})

    return read


def has_usual_labels(model: type, field: str) -> bool:
    """False if the model has a `get_…_display` of its own, which may read other fields."""
    method = getattr_static(model, f"get_{field}_display", None)
    return method is None or isinstance(method, partialmethod)


def _value_reader(bound: Any) -> Callable[[Any], Any]:
    """A field with choices gives its label."""
    path = str(bound.accessor)
    owner, joint, field = path.rpartition("__")
    label = f"{owner}{joint}get_{field}_display"
    # Django builds a dictionary of all the choices for each label that it is asked for.
    labels: dict[Any, Any] = {}

    def read(record: Any) -> Any:
        stored = pluck(record, path)
        if not isinstance(stored, str | int | None):
            return stored
        if stored not in labels:
            if not (found := pluck(record, label)):
                return stored
            if not has_usual_labels(type(pluck(record, owner) if owner else record), field):
                return found
            labels[stored] = found
        return labels[stored]

    return read
