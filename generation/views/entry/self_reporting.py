"""The Self-Reporting screen, for units of classes I and J."""

from typing import Any

from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.html import format_html
from django.utils.safestring import SafeString

from accounts.access import EVERYONE, PageRequest, page
from accounts.rules.classes import SELF_REPORTING_CLASSES, reporting_rule
from core import formats
from core.links import page_url
from core.periods import ONE_DAY
from core.web.listing import Listing, columns, filters
from core.web.pages import form_kwargs, refusals_as_form_errors
from generation.operations.entry import enter_report
from generation.queries import entry
from generation.queries.readings import last_reading, multiplier_on
from generation.rules.register import plain
from generation.typed_entry import Readings, typed_row
from generation.views.entry.forms import SelfReportForm
from generation.views.status import status_badge


class UnitListing(Listing):
    name = columns.Link("Unit", accessor="known_name", to="generation:self_report", css="name")
    generator_id = columns.Code("Generator ID")
    unit_class = columns.Text("Class", accessor="known_class")
    last_day = columns.Day("Reported through", default="Nothing yet")
    action = columns.Text("", accessor="pk", orderable=False, exclude_from_export=True)

    search = ["known_name", "generator_id"]
    search_hint = "Unit name or ID"
    filters = {
        "unit_class": filters.Choice(
            "Class", [(c, c) for c in sorted(SELF_REPORTING_CLASSES)], field_name="known_class"
        )
    }
    ordering = ["generator_id"]
    noun = "self-reporting units"
    empty = "Only small customer-sited units, of class I or J, self-report. A QRE reports the rest."
    request: PageRequest

    def render_action(self, record: Any) -> SafeString:
        url = page_url(self.request.registry, "generation:self_report", record.pk)
        link = '<a class="button small" href="{}" aria-label="Report for {}">Report</a>'
        return format_html(link, url, record.known_name)


def _units(request: PageRequest) -> Any:
    today = request.registry.today(request.now)
    own = entry.self_reporting_units(request.actor, today)
    return entry.with_last_day(entry.as_last_known(request.actor, own))


@page(*EVERYONE)
def units(request: PageRequest) -> HttpResponseBase:
    return UnitListing(request, _units(request)).respond(
        title="Self-Reporting", lead="Type a unit's generation, or two readings of its meter."
    )


@page(*EVERYONE)
def report(request: PageRequest, pk: int) -> HttpResponseBase:
    actor, registry = request.actor, request.registry
    unit = get_object_or_404(_units(request), pk=pk)
    latest = entry.latest_reports(actor, unit)
    today = registry.today(request.now)
    initial = entry.suggested_period(actor, unit, unit.last_day, today)._asdict()
    eve = initial["begin"] - ONE_DAY
    if last := last_reading(unit.pk, eve):
        initial["multiplier"] = plain(last.multiplier)
        if last.day == eve:
            initial["first"] = plain(last.kwh)
    form = SelfReportForm(**form_kwargs(request), initial=initial)
    if form.is_valid():
        data = form.cleaned_data
        period = (data["vintage"], data["begin"], data["end"])
        readings = None
        if data["wh"] is None:
            multiplier = data["multiplier"] or multiplier_on(unit.pk, data["end"])
            readings = Readings(data["first"], data["second"], multiplier, data["event"] or None)
        wh = readings.wh if readings else data["wh"]
        with refusals_as_form_errors(form):
            upload = enter_report(
                actor=actor,
                now=request.now,
                row=typed_row(unit.generator_id, "", *period, wh),
                adjustment=data["adjustment"],
                readings=readings,
            )
            return redirect(page_url(registry, "generation:upload", upload.pk))
    context = {
        "title": f"Report for {unit.known_name}",
        "lead": f"Generator ID {unit.generator_id}, class {unit.known_class}. "
        f"{reporting_rule(unit.known_class)}.",
        "crumbs": [("Self-Reporting", page_url(registry, "generation:self_reporting"))],
        "form": form,
        "last": last,
        "last_figures": last and (formats.decimal(last.kwh), formats.decimal(last.multiplier)),
        "latest": [(each, status_badge(each, registry)) for each in latest],
    }
    return render(request, "generation/uploads/self_report.html", context)
