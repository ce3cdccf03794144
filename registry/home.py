from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from accounts.access import WITH_REGULATORS, PageRequest, page
from accounts.memberships import memberships_of
from core import formats
from core.links import page_url
from core.models import Registry
from core.web.home import by_urgency, panels, stats, todos


def index(request: HttpRequest) -> HttpResponse:
    memberships = memberships_of(request)
    if len({membership.registry_id for membership in memberships}) == 1:
        return redirect(page_url(memberships[0].registry, "home"))
    return render(request, "index.html", {"registries": Registry.objects.order_by("name")})


@page(*WITH_REGULATORS)
def home(request: PageRequest) -> HttpResponse:
    context = {
        "title": "Home",
        "lead": f"{request.registry.name}, {formats.day(request.now)}",
        "stats": stats.collect(request),
        "todos": sorted(todos.collect(request), key=by_urgency),
        "panels": sorted(panels.collect(request), key=lambda panel: panel.order),
    }
    return render(request, "home.html", context)
