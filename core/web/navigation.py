"""The menu. Each app adds its own items at start-up."""

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

from core.actors import Actor, Party
from core.extensions import ExtensionPoint
from core.web.links import page_url


class Section(StrEnum):
    TOP = ""
    GENERATION = "Generation"
    CERTIFICATES = "Certificates"
    UNITS = "Units"
    INCENTIVES = "Incentives"
    ORGANIZATION = "Organization"
    REGISTRY = "Registry"


class MenuItem(NamedTuple):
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
    label: str
    items: list[MenuLink]


MENU: ExtensionPoint[MenuItem] = ExtensionPoint()
MENU.add(MenuItem(Section.TOP, "Home", "home", tuple(Party), order=0))


def menu_for(actor: Actor, path: str, *, is_active: bool = True) -> list[MenuSection]:
    items = [
        (item, page_url(actor.registry, item.url_name))
        for item in sorted(MENU, key=lambda item: item.order)
        if (is_active or item.for_inactive)
        and actor.parties.intersection(item.parties)
        and (item.shown is None or item.shown(actor))
    ]
    home = page_url(actor.registry, "home")
    enclosing = [url for _, url in items if path == url or (url != home and path.startswith(url))]
    current = max(enclosing, key=len, default=None)
    sections = [
        MenuSection(
            section.value,
            [
                MenuLink(item.label, url, url == current)
                for item, url in items
                if item.section is section
            ],
        )
        for section in Section
    ]
    return [section for section in sections if section.items]
