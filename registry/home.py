from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from accounts.access import EVERYONE, PageRequest, page
from accounts.seats import seats_of
from core.models import Registry
from core.web import formats
from core.web.home import by_urgency, panels, stats, todos
from core.web.links import page_url


def index(request: HttpRequest) -> HttpResponse:
    seats = seats_of(request)
    if len({seat.registry_id for seat in seats}) == 1:
        return redirect(page_url(seats[0].registry, "home"))
    return render(request, "index.html", {"registries": Registry.objects.order_by("name")})


@page(*EVERYONE)
def home(request: PageRequest) -> HttpResponse:
    context = {
        "title": "Home",
        "lead": f"{request.registry.name}, {formats.day(request.now)}",
        "stats": stats.collect(request),
        "todos": sorted(todos.collect(request), key=by_urgency),
        "panels": sorted(panels.collect(request), key=lambda panel: panel.order),
    }
    return render(request, "home.html", context)
