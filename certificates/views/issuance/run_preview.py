"""The administrator's preview of a run, from which one can be started."""

from datetime import date

from django import forms
from django.contrib import messages
from django.db.models import Count
from django.http import HttpResponseBase
from django.shortcuts import redirect

from accounts.access import ADMINISTRATOR, PageRequest, page
from accounts.models import Organization
from certificates.operations.issuance import issue_certificates, run_summary
from certificates.queries.run_parts import preview_run
from certificates.queries.run_totals import RunTotals
from certificates.queries.runs import next_run_day
from certificates.views.issuance.runs import TITLE, total_stats, vintage_rows
from core import formats
from core.errors import Refusal
from core.links import page_url
from core.text import counted
from core.web.components import Stat, Tab
from core.web.listing import Listing, columns
from generation.models import UNISSUED, Report
from generation.rules.review import Status


class HolderListing(Listing):
    name = columns.Text("Account holder", css="name")
    batches = columns.Integer("Batches")
    certificates = columns.Integer("Certificates")

    search = ["name"]
    search_hint = "Account holder"
    ordering = ["-certificates", "name"]
    noun = "account holders"
    empty = "No report is due. Reports become due once they are accepted and old enough."
    page_size = 20


class StartForm(forms.Form):
    previewed = forms.IntegerField()


@page(ADMINISTRATOR)
def run_preview(request: PageRequest) -> HttpResponseBase:
    if request.method == "POST":
        return _start(request)
    registry = request.registry
    today = registry.today(request.now)
    next_day = next_run_day(registry, today)
    day = next_day if request.GET.get("on") == "cycle" else today
    plan = preview_run(registry, day)

    totals = plan.by_holder()
    holders = Organization.objects.filter(pk__among=[total.holder_id for total in totals])
    names = dict(holders.values_list("pk", "name"))
    rows = [{"name": names[total.holder_id], **total._asdict()} for total in totals]
    return HolderListing(request, rows).respond(
        "certificates/issuance/preview.html",
        title="Preview a run",
        lead=f"What a run on {formats.day(day)} would issue, as the reports stand now.",
        crumbs=[(TITLE, page_url(registry, "certificates:runs"))],
        tabs=_tabs(request, day, today, next_day),
        stats=[
            *total_stats(plan.certificates, plan.batches),
            Stat("Reports", formats.integer(plan.reports)),
            Stat("Credited", formats.mwh(plan.credited_wh), "MWh"),
        ],
        plan=plan,
        may_start=bool(plan.reports) and day == today and request.actor.can_write,
        vintages=vintage_rows(plan.by_vintage()),
        left_out=_left_out(plan),
    )


def _start(request: PageRequest) -> HttpResponseBase:
    form = StartForm(request.POST)
    if not form.is_valid():
        raise Refusal("Start a run with the button beneath its preview.")
    run = issue_certificates(actor=request.actor, now=request.now, **form.cleaned_data)
    if run is None:
        messages.info(request, "No report is due any more, so nothing was issued.")
        return redirect(page_url(request.registry, "certificates:runs"))
    messages.success(request, run_summary(run))
    return redirect(page_url(request.registry, "certificates:run", run.number))


def _tabs(request: PageRequest, day: date, today: date, next_day: date) -> list[Tab]:
    if next_day == today:
        return []
    return [
        Tab("Today", request.path, day == today),
        Tab(f"Next cycle, {formats.day(next_day)}", f"{request.path}?on=cycle", day == next_day),
    ]


def _left_out(plan: RunTotals) -> list[tuple[str, str]]:
    """How many unissued reports the run would not take, and why."""
    unissued = Report.objects.filter(UNISSUED).values_list("status").annotate(Count("pk"))
    by_status = dict(unissued)
    held = {
        "Pending approval": by_status.get(Status.PENDING, 0),
        "Disputed": by_status.get(Status.HOLDER_DISPUTED, 0)
        + by_status.get(Status.ADMIN_DISPUTED, 0),
        "Without fuel percentages": plan.awaiting_fuels,
    }
    held["In review, or too recent"] = sum(by_status.values()) - sum(held.values()) - plan.reports
    return [(why, counted(count, "report")) for why, count in held.items() if count > 0]
