import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import django_tables2 as tables
from django import forms
from django.db.models import QuerySet
from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.utils import timezone
from django.utils.safestring import SafeString, mark_safe
from django.utils.text import slugify
from django_filters import Filter

from core.db.search import MOST_SEARCH_WORDS
from core.errors import Refusal
from core.rights import Level
from core.text import is_id
from core.web.components import Action, permitted
from core.web.downloads import FEW_ROWS, TABLE_FORMATS, download_table
from core.web.listing.cells import cell_drawer, label_of, plain_reader
from core.web.listing.columns import pluck
from core.web.listing.sources import ListRows, QueryRows
from core.web.listing.stored import stored_rows
from core.web.throttle import count_visit

# Counting stops this many rows past the page, so that a page costs the same on any size of table.
COUNT_AHEAD = 1_000
LAST_PAGE = 1_000_000
# A visitor's download counts as one more request for so many rows, up to most of a minute's limit.
_ROWS_PER_REQUEST = 100
_MOST_ROWS_COUNTED = 50_000


class Heading(NamedTuple):
    label: str
    unit: str
    css: str
    sort_url: str
    direction: str


class Row(NamedTuple):
    key: Any
    cells: SafeString


class Page(NamedTuple):
    rows: list[Row]
    number: int
    first: int
    last: int
    total: int
    total_is_exact: bool
    previous_url: str
    next_url: str


class Listing(tables.Table):
    """Declare columns as on any django-tables2 table, and the options below beside them."""

    search: Sequence[str] = ()
    search_hint = ""
    filters: Mapping[str, Filter] = {}
    ordering: Sequence[str] = ()
    noun = "rows"
    empty = ""
    page_size = 50
    row_key = "pk"
    # Foreign keys that lead an index of a very large table. Sorting by their names then uses it.
    indexed_parents: Sequence[str] = ()
    # Columns whose `value_` method reads no other field of the record. A large list downloads
    # several times faster if all such methods are named here.
    own_field_values: Sequence[str] = ()
    # Untyped, since a page's request has a registry and an actor that `HttpRequest` lacks.
    request: Any

    def __init__(
        self,
        request: HttpRequest,
        rows: Iterable[Any],
        *,
        bulk_actions: Sequence[Action] = (),
        prefix: str = "",
        **options: Any,
    ) -> None:
        """`prefix` keeps two listings on one page apart. `exclude` leaves columns out."""
        super().__init__([], prefix=prefix, **options)
        self.request = request
        self.bulk_actions = permitted(
            () if getattr(request, "is_read_only", False) else bulk_actions, request, Level.MANAGE
        )
        self.source = (
            QueryRows(rows, self.indexed_parents) if isinstance(rows, QuerySet) else ListRows(rows)
        )
        self.filters = copy.deepcopy(dict(self.filters))
        self.form = self._filter_form()
        self._narrow()
        self.source.sort(self._sort_keys())

    def prepare(self, records: list[Any]) -> None:
        """Override to load in bulk whatever else the rows of one page show."""

    def find(self, words: list[str]) -> None:
        """Keep the rows that have every word. Override where a large table has a quicker way."""
        for word in words:
            self.source.search(self.search, word)

    @property
    def matching(self) -> Any:
        """Every row that the search and the filters let through, in order."""
        return self.source.rows

    def selected(self) -> Any:
        """The rows that a bulk action was asked for: those ticked, or all that match."""
        if self.request.POST.get("all_matching"):
            return self.matching
        return self.source.having(self.row_key, self.request.POST.getlist("selected"))

    def selection_fields(self) -> list[tuple[str, str]]:
        """The selection again, as `hidden` for a page that asks for confirmation."""
        posted = self.request.POST
        return [(name, v) for name in ("all_matching", "selected") for v in posted.getlist(name)]

    def respond(self, template: str = "list.html", **context: Any) -> HttpResponseBase:
        return self.download() or render(self.request, template, {"listing": self, **context})

    def download(self) -> HttpResponseBase | None:
        """The file, if the request asks for one."""
        extension = self._parameter("download")
        if extension not in TABLE_FORMATS:
            return None
        if self.form.errors:
            raise Refusal("A filter of this list is not valid. Correct it, then download again.")
        actor = getattr(self.request, "actor", None)
        count = self.source.count(FEW_ROWS + 1 if actor else _MOST_ROWS_COUNTED)
        if not actor:
            count_visit(self.request, cost=count // _ROWS_PER_REQUEST)
        columns = self._download_columns()
        readers = [plain_reader(self, bound) for bound in columns]
        rows = ([read(record) for read in readers] for record in self.source.each())
        return download_table(
            f"{slugify(self.noun)}-{timezone.localdate()}",
            extension,
            [label_of(bound) for bound in columns],
            list(rows) if count <= FEW_ROWS else stored_rows(self, columns) or rows,
            who=actor.organization_id if actor else "visitors",
        )

    @cached_property
    def page(self) -> Page:
        asked = self._parameter("page")
        number = min(int(asked), LAST_PAGE) if is_id(asked) else 1
        start = max(number - 1, 0) * self.page_size
        total = self.source.count(start + COUNT_AHEAD + 1)
        if start >= total:
            start = max(total - 1, 0) // self.page_size * self.page_size
        number = start // self.page_size + 1
        records = self.source.between(start, start + self.page_size)
        self.prepare(records)
        last = start + len(records)
        return Page(
            rows=self._rows(records),
            number=number,
            first=start + 1,
            last=last,
            total=min(total, start + COUNT_AHEAD),
            total_is_exact=total <= start + COUNT_AHEAD,
            previous_url=self._url(page=number - 1) if number > 1 else "",
            next_url=self._url(page=number + 1) if last < total else "",
        )

    def headings(self) -> Iterator[Heading]:
        for column in self.columns:
            directions = {column.name: "ascending", f"-{column.name}": "descending"}
            direction = directions.get(self._parameter("sort"), "")
            sort = f"-{column.name}" if direction == "ascending" else column.name
            yield Heading(
                label=column.header,
                unit=getattr(column.column, "unit", ""),
                css=getattr(column.column, "css", ""),
                sort_url=self._url(sort=sort, page=None) if self._can_sort(column) else "",
                direction=direction,
            )

    def is_narrowed(self) -> bool:
        return any(self._parameter(name) for name in self.form.fields)

    def clear_url(self) -> str:
        return self._url(page=None, **dict.fromkeys(self.form.fields))

    def download_urls(self) -> dict[str, str]:
        return {extension: self._url(download=extension, page=None) for extension in TABLE_FORMATS}

    def kept_parameters(self) -> list[tuple[str, str]]:
        """Query parameters that the filter form must resubmit to keep them."""
        own = {self.prefix + name for name in [*self.form.fields, "page"]}
        return [(name, value) for name, value in self.request.GET.items() if name not in own]

    def bulk_buttons(self) -> Iterator[tuple[Action, str]]:
        """Each posts with the list's query string, from which `selected` knows the filter."""
        for action in self.bulk_actions:
            joint = "&" if "?" in action.url else "?"
            yield action, f"{action.url}{joint}{self.request.GET.urlencode()}".rstrip("?&")

    def _parameter(self, name: str) -> str:
        return self.request.GET.get(self.prefix + name, "")

    def _url(self, **changes: object) -> str:
        query = self.request.GET.copy()
        for name, value in changes.items():
            query.pop(self.prefix + name, None)
            if value is not None:
                query[self.prefix + name] = str(value)
        return f"{self.request.path}?{query.urlencode()}".rstrip("?")

    def _filter_form(self) -> forms.Form:
        form = forms.Form(self.request.GET, auto_id="filter-%s")
        form.add_prefix = lambda field_name: self.prefix + field_name  # type: ignore[method-assign]
        if self.search or self.search_hint:
            box = forms.SearchInput({"placeholder": self.search_hint})
            form.fields["q"] = forms.CharField(
                label="Search", required=False, max_length=200, widget=box
            )
        for name, by in self.filters.items():
            by.field_name = by.field_name or name
            by.lookup_expr = by.lookup_expr or "exact"
            form.fields[name] = by.field
        return form

    def _narrow(self) -> None:
        if not self.form.is_valid():
            # Ignoring a bad filter would widen the list, and with it a bulk action.
            self.source.clear()
            return
        if words := self.form.cleaned_data.get("q", "").split()[:MOST_SEARCH_WORDS]:
            self.find(words)
        for name, by in self.filters.items():
            if (value := self.form.cleaned_data[name]) not in (None, "", []):
                self.source.narrow(by, value)

    def _can_sort(self, column: Any) -> bool:
        keys = [key.for_queryset() for key in column.order_by]
        return column.orderable and self.source.can_sort(keys)

    def _sort_keys(self) -> list[str]:
        asked = self._parameter("sort")
        name = asked.removeprefix("-")
        if name not in self.columns or not self._can_sort(self.columns[name]):
            return list(self.ordering)
        keys = self.columns[name].order_by
        return [key.for_queryset() for key in (keys if asked == name else keys.opposite)]

    def _rows(self, records: list[Any]) -> list[Row]:
        drawers = [cell_drawer(self, bound) for bound in self.columns]
        return [
            Row(pluck(record, self.row_key), mark_safe("".join([draw(record) for draw in drawers])))
            for record in records
        ]

    def _download_columns(self) -> list[Any]:
        """Columns declared with `visible=False` appear in downloads only."""
        return [
            bound
            for bound in self.columns.iterall()
            if not (bound.column.exclude_from_export or bound.name in self.exclude)
        ]
