"""Columns that read well on the page and download as plain values."""

from collections.abc import Callable, Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import django_tables2 as tables
from django.utils import timezone
from django.utils.html import format_html

from core import formats
from core.energy import wh_to_kwh, wh_to_mwh
from core.links import page_url
from core.periods import format_vintage
from core.rights import may_follow
from core.web.components import limits_of
from core.web.tones import badge


def pluck(record: Any, path: str) -> Any:
    """Follow "unit__name" through objects and dictionaries. A missing link gives None."""
    for name in path.split("__"):
        if record is None:
            return None
        record = record.get(name) if isinstance(record, Mapping) else getattr(record, name, None)
    return record() if callable(record) else record


class Text(tables.Column):
    """`note` names a second value, shown in small type beneath the first."""

    css = ""
    unit = ""

    def __init__(
        self, verbose_name: str | None = None, *, note: str = "", css: str = "", **options: Any
    ) -> None:
        super().__init__(verbose_name, **options)
        self.note = note
        self.css = f"{self.css} {css}".strip()

    def plain(self, value: Any) -> Any:
        """The value in a download."""
        return value if isinstance(value, int | Decimal | date) else str(value)


class Code(Text):
    """An identifier or a serial number."""

    css = "code"


class Integer(Text):
    css = "num"

    def render(self, value: int) -> str:
        return formats.integer(value)


class MWh(Text):
    """Takes integer Wh."""

    css = "num"
    unit = "MWh"

    def render(self, value: int) -> str:
        return formats.mwh(value)

    def plain(self, value: int) -> Decimal:
        return wh_to_mwh(int(value))


class KWh(Text):
    """Takes integer Wh, for meters too small for MWh."""

    css = "num"
    unit = "kWh"

    def render(self, value: int) -> str:
        return formats.kwh(value)

    def plain(self, value: int) -> Decimal:
        return wh_to_kwh(value)


class Vintage(Text):
    css = "nowrap"

    def render(self, value: date) -> str:
        return formats.vintage(value)

    def plain(self, value: date) -> str:
        return format_vintage(value)


class Day(Text):
    css = "nowrap"

    def render(self, value: date) -> str:
        return formats.day(value)

    def plain(self, value: date) -> date:
        return formats.local_day(value)


class Moment(Text):
    css = "nowrap"

    def render(self, value: datetime) -> str:
        return formats.moment(value)

    def plain(self, value: datetime) -> str:
        return timezone.localtime(value).isoformat(timespec="seconds")


class YesNo(Text):
    def render(self, value: bool) -> str:
        return self.plain(value)

    def plain(self, value: bool) -> str:
        return "Yes" if value else "No"


class Badge(Text):
    """`tones` maps stored values to tones, where the usual one for the word does not fit."""

    def __init__(
        self, verbose_name: str | None = None, *, tones: Mapping[Any, str] = {}, **options: Any
    ) -> None:
        super().__init__(verbose_name, **options)
        self.tones = tones

    def render(self, value: Any, record: Any, bound_column: Any) -> str:
        stored = pluck(record, bound_column.accessor)
        return badge(stored, "" if value == stored else value, self.tones.get(stored, ""))


class Link(Text):
    """`to` is a registry page's name, reversed with the row's `arg`, or a function of the row."""

    def __init__(
        self,
        verbose_name: str | None = None,
        *,
        to: str | Callable[[Any], str],
        arg: str = "pk",
        **options: Any,
    ) -> None:
        super().__init__(verbose_name, **options)
        self.to = to
        self.arg = arg

    def render(self, value: Any, record: Any, table: Any) -> str:
        if callable(self.to):
            url = self.to(record)
        else:
            url = page_url(table.request.registry, self.to, pluck(record, self.arg))
        return (
            format_html('<a href="{}">{}</a>', url, value)
            if url and may_follow(limits_of(table.request), url)
            else value
        )
