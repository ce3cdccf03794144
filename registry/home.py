from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from accounts.access import EVERYONE, PageRequest, page
from accounts.seats import seats_of
from core.models import Registry
from core.web.links import page_url


def index(request: HttpRequest) -> HttpResponse:
    seats = seats_of(request)
    if len({seat.registry_id for seat in seats}) == 1:
        return redirect(page_url(seats[0].registry, "home"))
    return render(request, "index.html", {"registries": Registry.objects.order_by("name")})


@page(*EVERYONE)
def home(request: PageRequest) -> HttpResponse:
    return render(request, "home.html")
