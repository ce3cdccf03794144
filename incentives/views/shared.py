"""What the program's pages share."""

from collections.abc import Callable
from decimal import Decimal
from functools import wraps
from typing import Any

from django.http import Http404, HttpResponseBase

from accounts.access import PageRequest, View, page
from core import formats
from core.actors import Actor, Party
from core.links import page_url
from core.web.listing import columns
from incentives.models import IncentiveProgram
from incentives.queries.program import running_program
from incentives.rules.money import dollars
from incentives.rules.workflow import State

_TONES = {
    "good": "qualified audit_passed resolved granted made_good",
    "warn": "returned retesting suspended cause_due remedy_due copy_due replenishment_due",
    "bad": "refused barred revoked strike repayment_due denied",
    "neutral": "new excused overturned dismissed closed",
}
STATE_TONES = dict.fromkeys(State.values, "wait") | {
    state: tone for tone, states in _TONES.items() for state in states.split()
}


def is_running(actor: Actor) -> bool:
    """Cached on this request's registry object, because the menu calls it for each item."""
    kept = vars(actor.registry)
    if "runs_incentives" not in kept:
        kept["runs_incentives"] = running_program(actor.registry) is not None
    return kept["runs_incentives"]


def program_page(*parties: Party, **options: bool) -> Callable[[View], View]:
    """Like `page`, but gives a 404 to every role while the incentive program is off."""

    def decorate(view: View) -> View:
        for_parties = page(*parties, **options)(view)

        @wraps(view)
        def if_running(request: PageRequest, registry: str, **arguments: Any) -> HttpResponseBase:
            if IncentiveProgram._base_manager.filter(registry__slug=registry, is_on=True).exists():
                return for_parties(request, registry, **arguments)
            return _absent(request, registry)

        return if_running

    return decorate


@page(*Party, viewers_may_post=True)
def _absent(request: PageRequest) -> HttpResponseBase:
    raise Http404


def url(request: PageRequest, name: str, *arguments: Any, **query: Any) -> str:
    return page_url(request.registry, f"incentives:{name}", *arguments, **query)


def show_rate(rate: Decimal) -> str:
    whole, _, decimals = f"{rate.normalize():f}".partition(".")
    return f"${whole}.{decimals:0<2}"


class Cents(columns.Text):
    css = "num"

    def render(self, value: int) -> str:
        return formats.money(dollars(value))

    def plain(self, value: int) -> Decimal:
        return dollars(value)
