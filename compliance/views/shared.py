"""What the compliance pages share."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from django.contrib import messages
from django.forms import BaseForm
from django.http import HttpResponseBase
from django.shortcuts import redirect

from accounts.access import ADMINISTRATOR, HOLDER, REGULATOR, PageRequest
from compliance.models import Period, Status
from compliance.queries.positions import Totals
from core import formats
from core.links import page_url
from core.web.components import Stat
from core.web.listing import columns
from core.web.pages import refusals_as_form_errors

OVERSEERS = (ADMINISTRATOR, REGULATOR)
READERS = (HOLDER, *OVERSEERS)
TONES: dict[str, str] = {
    Status.OPEN: "neutral",
    Status.FILED: "wait",
    Status.ACCEPTED: "good",
    Status.RETURNED: "warn",
}


class Dollars(columns.Text):
    css = "num"

    def render(self, value: Decimal) -> str:
        return formats.money(value)


def url(request: PageRequest, name: str, *arguments: Any, **query: Any) -> str:
    return page_url(request.registry, f"compliance:{name}", *arguments, **query)


def may_oversee(request: PageRequest) -> bool:
    return request.actor.can_write and not request.actor.is_holder


def submit(
    request: PageRequest, form: BaseForm, act: Callable[..., str], done: str
) -> HttpResponseBase | None:
    """If the form is valid, calls `act` as an operation and goes to the address that it returns."""
    if form.is_valid():
        with refusals_as_form_errors(form):
            destination = act(actor=request.actor, now=request.now, **form.cleaned_data)
            messages.success(request, done)
            return redirect(destination)
    return None


def stats_of(*totals: Totals) -> list[Stat]:
    def added(figure: str) -> Any:
        return sum(getattr(one, figure) for one in totals)

    return [
        Stat("Required", formats.integer(added("required"))),
        Stat("Retired", formats.integer(added("retired"))),
        Stat("Shortfall", formats.integer(added("shortfall")), note="Of all requirements"),
        Stat("Payment", formats.money(added("payment")), note="For the shortfall"),
    ]


def period_facts(period: Period) -> list[tuple[str, str]]:
    first, last = map(formats.vintage, (period.first_vintage, period.last_vintage))
    return [
        ("Period", formats.period(period.start, period.end)),
        ("Last day for retiring", formats.day(period.closes_on)),
        ("Vintages taken", f"{first} to {last}"),
    ]
