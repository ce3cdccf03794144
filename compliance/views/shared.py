"""What the compliance pages share."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from django.forms import BaseForm
from django.http import HttpResponseBase

from accounts.access import PageRequest
from compliance.models import Period, Status
from compliance.queries.positions import Totals
from core import formats
from core.links import page_url
from core.web.components import Stat
from core.web.listing import columns
from core.web.pages import process_form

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
    """`process_form`, for an `act` that takes an operation's arguments."""
    return process_form(
        request, form, lambda values: act(actor=request.actor, now=request.now, **values), done
    )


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
