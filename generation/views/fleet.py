"""The fleet page: the few systems among thousands that need a look."""

from collections import Counter
from datetime import date
from types import SimpleNamespace
from typing import Any

from django import forms
from django.http import HttpResponseBase
from django.utils import timezone

from accounts.access import EVERYONE, PageRequest, page
from core import formats
from core.actors import Actor
from core.errors import NotFound
from core.links import page_url
from core.periods import add_months, format_vintage, month_start
from core.web.components import Action, Stat
from core.web.fields import MonthField
from core.web.listing import Listing, columns, filters
from core.web.navigation import MENU, MenuItem, Section
from core.web.tones import badge
from generation.queries.fleet import describe_units, fleet_units, latest_month, systems_in
from generation.rules.fleet import FAR_BELOW, Finding, Flag, find_exceptions

_TONES = {Finding.SILENT: "wait", Finding.FLAT: "bad", Finding.LOW: "warn"}
_MEANINGS = {
    Finding.FLAT: "Reported, but made nothing",
    Finding.LOW: f"Under {FAR_BELOW:.0%} of neighbors and last year",
    Finding.SILENT: "Nothing reported for the month",
}


class Percentage(columns.Text):
    css = "num"

    def render(self, value: int) -> str:
        return f"{value}%"


class FleetListing(Listing):
    name = columns.Link("System", to="accounts:unit", note="address", css="name")
    generator_id = columns.Code("Generator ID")
    holder = columns.Text("Holder", css="name")
    address = columns.Text("Address", visible=False)
    finding = columns.Text("Finding")
    wh = columns.KWh("Reported")
    of_neighbors = Percentage("Of neighbors")
    of_last_year = Percentage("Of last year")
    last_reported = columns.Day("Reported up to")

    search = ["name", "address", "generator_id", "holder"]
    search_hint = "Name, address or ID"
    filters = {"finding": filters.Choice("Finding", Finding.choices)}
    ordering = ()
    noun = "exceptions"
    empty = "No system is silent, flat or far below what it should make."

    def render_finding(self, value: Finding) -> str:
        return badge(value, value.label, tone=_TONES[value])


@page(*EVERYONE)
def fleet(request: PageRequest) -> HttpResponseBase:
    actor, today = request.actor, request.registry.today(request.now)
    month = request.GET.get("month")
    shown = _month(month) if month else latest_month(actor, today)
    systems = systems_in(actor, today, shown)
    flags = sorted(find_exceptions(systems), key=_worst_first)
    units = describe_units(actor, [flag.system.pk for flag in flags], shown)
    counts = Counter(flag.finding for flag in flags)
    only = f"{_url(request, shown)}&finding="
    stats = [
        Stat(
            finding.label,
            formats.integer(counts[finding]),
            note=note,
            url=only + finding,
        )
        for finding, note in _MEANINGS.items()
    ]
    made = formats.mwh(sum(system.now.wh for system in systems if system.now))
    in_order = formats.integer(len(systems) - len(flags))
    stats.append(Stat("In order", in_order, note=f"The fleet reported {made} MWh"))
    months = [add_months(shown, -1), add_months(shown, 1)]
    rows = [_row(flag, units[flag.system.pk]) for flag in flags]
    sees_others = actor.is_administrator or actor.is_qre
    return FleetListing(request, rows, exclude=[] if sees_others else ["holder"]).respond(
        title=f"Fleet, {formats.vintage(shown)}",
        lead="The customer-sited systems that need a look. Neighbors are the systems of this "
        "fleet with the same fuel, nearby or in the state, compared per kW and day.",
        stats=stats,
        actions=[
            Action(label.format(formats.vintage(each)), _url(request, each))
            for label, each in zip(("← {}", "{} →"), months, strict=True)
            if each < month_start(today)
        ],
    )


def _month(text: str) -> date:
    try:
        return MonthField().clean(text)
    except forms.ValidationError:
        raise NotFound("There is no such month.") from None


def _url(request: PageRequest, month: date) -> str:
    return page_url(request.registry, "generation:fleet", month=format_vintage(month))


def _worst_first(flag: Flag) -> tuple[int, float, int]:
    """Silent systems come last: they may be a whole fleet whose file is late."""
    ratio = flag.of_neighbors or flag.of_last_year or 0
    return list(_MEANINGS).index(flag.finding), ratio, flag.system.pk


def _row(flag: Flag, unit: dict[str, Any]) -> SimpleNamespace:
    def percent(ratio: float | None) -> int | None:
        return None if ratio is None else int(ratio * 100)

    return SimpleNamespace(
        **unit,
        holder=unit["holder__name"],
        finding=flag.finding,
        wh=flag.system.now and flag.system.now.wh,
        of_neighbors=percent(flag.of_neighbors),
        of_last_year=percent(flag.of_last_year),
    )


def _has_fleet(actor: Actor) -> bool:
    return fleet_units(actor, actor.registry.today(timezone.now())).exists()


MENU.add(MenuItem(Section.GENERATION, "Fleet", "generation:fleet", EVERYONE, 40, _has_fleet))
