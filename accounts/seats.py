"""Which of a person's organizations a request acts for."""

from django.http import HttpRequest
from django_scopes import scopes_disabled

from accounts.models import Membership
from core.models import Registry

# Links in mail carry this, so that they open as the organization that the mail was for.
SEAT_PARAMETER = "as"


def seats_of(request: HttpRequest) -> list[Membership]:
    """The person's memberships in every registry, read afresh for each request."""
    if "seats" not in vars(request):
        user = getattr(request, "user", None)
        with scopes_disabled():
            memberships = Membership.objects.select_related("organization", "registry", "user")
            vars(request)["seats"] = (
                list(memberships.filter(user=user).order_by("registry__name", "organization__name"))
                if user and user.is_authenticated
                else []
            )
    return vars(request)["seats"]


def current_seat(request: HttpRequest, registry: Registry) -> Membership | None:
    seats = {
        str(seat.organization_id): seat
        for seat in seats_of(request)
        if seat.registry_id == registry.pk
    }
    # A form stays with the organization that it was drawn for, whatever another tab has chosen.
    if drawn_for := request.POST.get(SEAT_PARAMETER):
        seats = {drawn_for: seats[drawn_for]} if drawn_for in seats else {}
    if not seats:
        return None
    key = f"seat:{registry.pk}"
    seat = (
        seats.get(request.GET.get(SEAT_PARAMETER, ""))
        or seats.get(request.session.get(key, ""))
        or min(seats.values(), key=lambda seat: not seat.organization.is_active)
    )
    if (drawn_for or len(seats) > 1) and request.session.get(key) != str(seat.organization_id):
        request.session[key] = str(seat.organization_id)
    seat.registry = seat.organization.registry = registry
    return seat
