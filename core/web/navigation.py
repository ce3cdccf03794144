"""The menu. Each app adds its pages at start-up, and a section's pages are drawn as its tabs."""

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

from core.actors import Actor, Party
from core.extensions import ExtensionPoint
from core.links import page_url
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

    @property
    def is_settings(self) -> bool:
        return self.label == Section.SETTINGS


MENU: ExtensionPoint[MenuItem] = ExtensionPoint()
MENU.add(MenuItem(Section.TOP, "Home", "home", tuple(Party), order=0))


def menu_for(actor: Actor, path: str, *, is_active: bool = True) -> list[MenuSection]:
    urls = {item.url_name: page_url(actor.registry, item.url_name) for item in MENU}
    items = [i for i in _items_for(actor, is_active) if may_follow(actor.limits, urls[i.url_name])]
    sections = {item.section for item in items}

    def encloses(item: MenuItem) -> bool:
        url = urls[item.url_name]
        return path == url if item.url_name == "home" else path.startswith(url)

    # A page may lie beneath a tab that this actor lacks, as another's upload does for a holder.
    candidates = [*items, *(item for item in MENU if item.section in sections)]
    here = max(filter(encloses, candidates), key=lambda i: len(urls[i.url_name]), default=None)
    return [
        MenuSection(
            section.value or "Home",
            [MenuLink(i.label, urls[i.url_name], i is here) for i in items if i.section is section],
            is_open=here is not None and here.section is section,
        )
        for section in Section
        if section in sections
    ]


def _items_for(actor: Actor, is_active: bool) -> list[MenuItem]:
    items: dict[tuple[str, str], MenuItem] = {}
    for item in sorted(MENU, key=lambda item: item.order):
        if (is_active or item.for_inactive) and actor.parties.intersection(item.parties):
            items.setdefault((item.label, item.url_name), item)
    return [item for item in items.values() if item.shown is None or item.shown(actor)]
