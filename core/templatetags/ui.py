"""The page kit's tags and filters. They are built in, so no template has to load them."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from django import template
from django.forms import BaseForm, BoundField
from django.middleware.csrf import get_token
from django.template import Context
from django.template.loader import render_to_string
from django.utils.html import format_html
from django.utils.safestring import SafeString

from core import formats, links
from core.text import counted
from core.web import tones
from core.web.components import Stat, Step, Tab, Todo, permitted
from core.web.listing import Listing

register = template.Library()


def _figure_filter(write: Callable[[Any], str]) -> None:
    # A variable that a template cannot find arrives as "".
    register.filter(write.__name__, lambda value: write(None if value == "" else value))


for _write in (
    formats.mwh,
    formats.integer,
    formats.money,
    formats.vintage,
    formats.day,
    formats.moment,
    formats.relative_day,
):
    _figure_filter(_write)

register.filter("counted", counted)
register.filter("permitted", permitted)
register.simple_tag(tones.badge, name="badge")


def _component(name: str, /, **context: Any) -> SafeString:
    return render_to_string(f"components/{name}.html", context)


@register.simple_tag(takes_context=True)
def page_url(context: Context, name: str, /, *args: Any, **query: Any) -> str:
    return links.page_url(context["request"].registry, name, *args, **query)


@register.simple_block_tag
def card(
    content: str, title: str = "", url: str = "", link: str = "See all", flush: bool = False
) -> SafeString:
    return _component("card", content=content, title=title, url=url, link=link, flush=flush)


@register.simple_block_tag
def notice(content: str, tone: str = "info", title: str = "") -> SafeString:
    return _component("notice", content=content, tone=tone, title=title)


@register.simple_block_tag
def empty_state(content: str, title: str, url: str = "", action: str = "") -> SafeString:
    return _component("empty_state", content=content, title=title, url=url, action=action)


@register.simple_block_tag
def table(content: str, label: str, css: str = "") -> SafeString:
    """A hand-made table, which scrolls by itself where the screen is too narrow for it."""
    return _component("table", content=content, label=label, css=css)


@register.simple_block_tag
def fact(content: str, label: str) -> SafeString:
    return format_html("<div><dt>{}</dt><dd>{}</dd></div>", label, content)


@register.simple_tag
def fact_list(pairs: Iterable[tuple[str, Any]]) -> SafeString:
    return _component("facts", pairs=pairs)


@register.simple_tag
def stat(label: str, value: str, unit: str = "", note: str = "", url: str = "") -> SafeString:
    return _component("stat", stat=Stat(label, value, unit, note, url))


@register.simple_tag
def tab_bar(tabs: Iterable[Tab], label: str = "Views") -> SafeString:
    return _component("tabs", tabs=tabs, label=label)


@register.simple_tag
def step_bar(steps: Iterable[Step]) -> SafeString:
    return _component("steps", steps=steps, kind="steps")


@register.simple_tag
def timeline(steps: Iterable[Step]) -> SafeString:
    return _component("steps", steps=steps, kind="timeline")


@register.simple_tag
def todo_list(todos: Iterable[Todo]) -> SafeString:
    return _component("todos", todos=todos)


@register.simple_tag
def progress(label: str, done: int | None = None, total: int = 100) -> SafeString:
    return _component("progress", label=label, done=done, total=total)


@register.simple_tag
def show_listing(listing: Listing) -> SafeString:
    # Without the request, so that the context processors do not run a second time.
    token = get_token(listing.request) if listing.bulk_actions else ""
    return _component("listing", listing=listing, csrf_token=token)


@register.simple_tag
def listing_rows(listing: Listing) -> SafeString:
    """A listing's first page without its controls, as a preview."""
    return _component("listing_rows", listing=listing)


@register.simple_tag(takes_context=True)
def show_panel(context: Context, panel: Any) -> SafeString:
    flat: dict[Any, Any] = {**context.flatten(), **panel.context}
    return render_to_string(panel.template, flat)


@register.filter
def field_groups(form: BaseForm) -> Iterator[tuple[str, str, list[BoundField]]]:
    """A form's `fieldsets`, each (legend, field names[, help]), then any fields that are left."""
    left = {field.name: field for field in form.visible_fields()}
    for legend, names, *help_text in getattr(form, "fieldsets", ()):
        if fields := [left.pop(name) for name in names if name in left]:
            yield legend, "".join(help_text), fields
    if left:
        yield "", "", list(left.values())
