"""What the frame around every page shows: the menu and the organization switcher."""

from typing import Any, NamedTuple

from django.conf import settings
from django.http import HttpRequest
from django.utils.functional import SimpleLazyObject

from accounts.seats import SEAT_PARAMETER, seats_of
from core.actors import Actor
from core.web.links import page_url
from core.web.navigation import MenuSection, menu_for


class SeatLink(NamedTuple):
    organization_name: str
    registry_name: str
    url: str
    current: bool


def shell(request: HttpRequest) -> dict[str, Any]:
    actor: Actor | None = getattr(request, "actor", None)
    return {
        "demo_mode": settings.DEMO_MODE,
        "navigation": SimpleLazyObject(lambda: _menu(request) if actor else []),
        "seats": SimpleLazyObject(lambda: _seat_links(request, actor)),
    }


def _menu(request: Any) -> list[MenuSection]:
    is_active = request.membership.organization.is_active
    return menu_for(request.actor, request.path, is_active=is_active)


def _seat_links(request: HttpRequest, actor: Actor | None) -> list[SeatLink]:
    return [
        SeatLink(
            seat.organization.name,
            seat.registry.name,
            page_url(seat.registry, "home", **{SEAT_PARAMETER: seat.organization_id}),
            actor is not None and actor.organization_id == seat.organization_id,
        )
        for seat in seats_of(request)
    ]
