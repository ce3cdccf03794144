"""The menu. Each app adds its pages at start-up, and a section's pages are drawn as its tabs."""

from collections.abc import Callable, Iterator
from enum import StrEnum
from functools import cache, lru_cache
from typing import Any, NamedTuple

from django.urls import reverse
from django.utils.functional import SimpleLazyObject

from core.actors import Actor, Party
from core.extensions import ExtensionPoint
from core.rights import may_follow


class Section(StrEnum):
    """The menu's entries, in order. No role may have pages in more than eight."""

    TOP = ""
    UPLOADS = "Uploads"
    GENERATION = "Generation"
    CERTIFICATES = "Certificates"
    STATEMENTS = "Statements"
    COMPLIANCE = "Compliance"
    UNITS = "Units"
    ORGANIZATIONS = "Organizations"
    INCENTIVES = "Incentives"
    SETTINGS = "Settings"
    # Release 0.1.0 had two sections of settings.
    ORGANIZATION = REGISTRY = SETTINGS

    @classmethod
    def _missing_(cls, value: object) -> "Section | None":
        return cls.SETTINGS if value in ("Organization", "Registry") else None


class MenuItem(NamedTuple):
    """A tab. Of two with one label and page, a member of both their parties gets the earlier."""

    section: Section
    label: str
    url_name: str
    parties: tuple[Party, ...]
    order: int = 50
    # Runs on every page, so it must be cheap.
    shown: Callable[[Actor], bool] | None = None
    # Also for an organization that is not active; its page must then admit one.
    for_inactive: bool = False


class MenuLink(NamedTuple):
    label: str
    url: str
    current: bool


class MenuSection(NamedTuple):
    """An entry, which leads to the first of its tabs. It is open while the page belongs to it."""

    label: str
    items: list[MenuLink]
    is_open: bool = True
    url: str = ""

    @property
    def is_settings(self) -> bool:
        return self.label == Section.SETTINGS


MENU: ExtensionPoint[MenuItem] = ExtensionPoint()
MENU.add(MenuItem(Section.TOP, "Home", "home", tuple(Party), order=0))


def menu_for(actor: Actor, path: str, *, is_active: bool = True) -> list[MenuSection]:
    """`shown` may cost a query, so it is asked only of the tabs that the page draws or links to."""
    urls = {item.url_name: _url(actor.registry.slug, item.url_name) for item in MENU}
    items = [i for i in _items_for(actor, is_active) if may_follow(actor.limits, urls[i.url_name])]

    @cache
    def is_shown(item: MenuItem) -> bool:
        return item in items and (item.shown is None or item.shown(actor))

    def tabs(section: Section) -> Iterator[MenuItem]:
        return (item for item in items if item.section is section and is_shown(item))

    def encloses(item: MenuItem) -> bool:
        url = urls[item.url_name]
        return path == url if item.url_name == "home" else path.startswith(url)

    first = {section: tab for section in Section if (tab := next(tabs(section), None))}
    # A page may lie beneath a tab that this actor lacks, as another's upload does for a holder.
    candidates = (item for item in (*items, *MENU) if item.section in first and encloses(item))
    here = max(candidates, key=lambda i: (len(urls[i.url_name]), is_shown(i)), default=None)

    def links(section: Section) -> Any:
        return SimpleLazyObject(
            lambda: [MenuLink(i.label, urls[i.url_name], i is here) for i in tabs(section)]
        )

    return [
        MenuSection(
            section.value or "Home",
            links(section),
            is_open=here is not None and here.section is section,
            url=urls[tab.url_name],
        )
        for section, tab in first.items()
    ]


@lru_cache(maxsize=10_000)
def _url(slug: str, url_name: str) -> str:
    return reverse(url_name, args=[slug])


def _items_for(actor: Actor, is_active: bool) -> list[MenuItem]:
    items: dict[tuple[str, str], MenuItem] = {}
    for item in sorted(MENU, key=lambda item: item.order):
        if (is_active or item.for_inactive) and actor.parties.intersection(item.parties):
            items.setdefault((item.label, item.url_name), item)
    return list(items.values())
