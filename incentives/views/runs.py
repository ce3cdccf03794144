from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Sum
from django.http import HttpResponseBase
from django.shortcuts import redirect
from django.utils.html import format_html
from django.views.decorators.http import require_POST

from accounts.access import ADMINISTRATOR, PageRequest
from core import formats
from core.energy import wh_to_kwh
from core.errors import Conflict
from core.links import page_url
from core.text import counted
from core.web.components import Action, Stat
from core.web.downloads import download_table
from core.web.fields import DayField, NoteField
from core.web.listing import Listing, columns, filters
from core.web.pages import confirm_page, form_kwargs, process_form
from incentives.models import PaymentLine, PaymentRun
from incentives.operations import payments
from incentives.queries.payments import find_run, lines_of_unqualified_providers
from incentives.queries.program import require_program
from incentives.queries.statements import PAYMENT_FILE_COLUMNS, payment_file_rows
from incentives.rules.money import dollars
from incentives.rules.payments import LineStatus
from incentives.views.lines import LineListing
from incentives.views.shared import Cents, program_page, url

Status = PaymentRun.Status


class RunListing(Listing):
    number = columns.Text("Run", css="nowrap")
    through = columns.Vintage("Through")
    status = columns.Badge("Status")
    payable_cents = Cents("Amount")
    payable_count = columns.Integer("Payable")
    withheld_count = columns.Integer("Withheld")
    no_data_count = columns.Integer("No data")
    paid_on = columns.Day("Paid", note="payment_reference")

    search = ["number", "payment_reference"]
    search_hint = "Number or payment reference"
    filters = {"status": filters.Choice("Status", Status.choices)}
    ordering = ["-number"]
    noun = "runs"
    empty = "Add a project. A run is then prepared each month, or when you ask for one."

    def render_number(self, record: PaymentRun) -> str:
        link = url(self.request, "run", record.number)
        return format_html('<a href="{}">Run {}</a>', link, record.number)


class RunLineListing(LineListing):
    expected = columns.KWh("Expected", accessor="pk", orderable=False)

    ordering = ["-status", "code", "-month"]
    empty = "Every finished month has been settled."

    class Meta:
        sequence = ("project", "code", "holder", "month", "expected", "...")
        exclude = ("run", "rate")

    def render_wh(self, record: PaymentLine) -> str:
        if record.report_id is None:
            return formats.kwh(record.wh)
        link = page_url(self.request.registry, "intervals:report", record.report_id)
        return format_html('<a href="{}">{}</a>', link, formats.kwh(record.wh))

    def render_expected(self, record: PaymentLine) -> str:
        return formats.kwh(record.project.expected_in(record.month))

    def value_expected(self, record: PaymentLine) -> object:
        return wh_to_kwh(record.project.expected_in(record.month))


class ReleaseForm(forms.Form):
    reason = NoteField(help_text="The holder sees this.")


class ApprovalForm(forms.Form):
    revision = forms.IntegerField(widget=forms.HiddenInput)


class PaidForm(forms.Form):
    paid_on = DayField()
    reference = forms.CharField(
        max_length=200, required=False, help_text="The finance office's number for this payment."
    )


@program_page(ADMINISTRATOR)
def run_list(request: PageRequest) -> HttpResponseBase:
    program = require_program(request.actor)
    return RunListing(request, PaymentRun.objects.all()).respond(
        title="Payment runs",
        lead=f"{program}. A run is prepared on day {program.run_day} of each month.",
        actions=[
            Action("Incentive settings", url(request, "settings")),
            Action("Prepare a run now", url(request, "prepare"), "primary", post=True),
        ],
    )


@program_page(ADMINISTRATOR)
@require_POST
def prepare(request: PageRequest) -> HttpResponseBase:
    run = payments.prepare_payments(actor=request.actor, now=request.now)
    messages.success(request, f"{run} was prepared.")
    return redirect(url(request, "run", run.number))


@program_page(ADMINISTRATOR)
def run_detail(request: PageRequest, number: int) -> HttpResponseBase:
    run, here = find_run(number), url(request, "run", number)
    may_release = run.is_open and run.withheld_count
    bulk = [Action("Release", url(request, "release", number))] if may_release else []
    history = [f"Prepared {formats.moment(run.prepared_at)}."]
    if run.approved_at:
        history.append(f"Approved by {run.approved_by} on {formats.day(run.approved_at)}.")
    if run.paid_on:
        reference = run.payment_reference and f", with the reference {run.payment_reference}"
        history.append(f"Paid on {formats.day(run.paid_on)}{reference}.")
    counts = {LineStatus.WITHHELD: run.withheld_count, LineStatus.NO_DATA: run.no_data_count}
    return RunLineListing(request, run.lines.all(), bulk_actions=bulk).respond(
        "incentives/run.html",
        run=run,
        title=str(run),
        lead=" ".join(history),
        crumbs=[("Payment runs", url(request, "runs"))],
        actions=_actions(request, run),
        stats=[
            Stat("Amount", formats.money(run.amount), note=counted(run.payable_count, "line")),
            *(
                Stat(status.label, f"{count:,}", url=f"{here}?status={status}")
                for status, count in counts.items()
            ),
            Stat("Months through", formats.vintage(run.through)),
        ],
    )


def _actions(request: PageRequest, run: PaymentRun) -> list[Action]:
    def step(label: str, name: str, is_offered: object) -> list[Action]:
        return [Action(label, url(request, name, run.number), "primary")] if is_offered else []

    if run.is_open:
        again = Action("Prepare again", url(request, "prepare"), post=True)
        return [again, *step("Approve", "approve", run.payable_count)]
    file = Action("Payment file", url(request, "payment_file", run.number))
    return [file, *step("Mark as paid", "mark_paid", run.status == Status.APPROVED)]


@program_page(ADMINISTRATOR)
@require_POST
def release(request: PageRequest, number: int) -> HttpResponseBase:
    listing = RunLineListing(request, find_run(number).lines.all())
    back = url(request, "run", number)
    lines = listing.selected().filter(status=LineStatus.WITHHELD)
    pks = list(lines.values_list("pk", flat=True))
    if not pks:
        messages.error(request, "Choose at least one line that is withheld.")
        return redirect(back)
    form = ReleaseForm(request.POST if "confirmed" in request.POST else None)

    def act(values: dict[str, Any]) -> str:
        payments.release_lines(
            actor=request.actor, now=request.now, number=number, line_pks=pks, **values
        )
        return back

    cents = lines.aggregate(total=Sum("cents"))["total"]
    return process_form(
        request, form, act, f"{counted(len(pks), 'line')} released."
    ) or confirm_page(
        request,
        form=form,
        title="Release withheld lines",
        facts=[("Lines", f"{len(pks):,}"), ("Amount", formats.money(dollars(cents)))],
        warning="They become payable at these amounts, and stay so unless their data changes.",
        hidden=listing.selection_fields(),
        submit="Release",
        cancel_url=back,
    )


@program_page(ADMINISTRATOR)
def approve(request: PageRequest, number: int) -> HttpResponseBase:
    run, back = find_run(number), url(request, "run", number)
    if request.method == "GET" and run.is_open:
        try:
            payments.require_approvable(run)
        except Conflict as refusal:
            messages.error(request, refusal.message)
            return redirect(back)
    form = ApprovalForm(initial={"revision": run.revision}, **form_kwargs(request))

    def act(values: dict[str, Any]) -> str:
        payments.approve_run(actor=request.actor, now=request.now, number=number, **values)
        return back

    return process_form(request, form, act, f"{run} was approved.") or confirm_page(
        request,
        form=form,
        title=f"Approve {str(run).lower()}",
        facts=[
            ("Amount", formats.money(run.amount)),
            ("Payable lines", f"{run.payable_count:,}"),
            ("Left for a later run", f"{run.withheld_count + run.no_data_count:,}"),
            *(
                (
                    f"Sent by {provider}",
                    f"{counted(count, 'line')}, before it lost its qualification",
                )
                for provider, count in lines_of_unqualified_providers(run)
            ),
        ],
        warning="This fixes the lines for good. A later correction becomes a line of a later run.",
        submit="Approve",
        cancel_url=back,
    )


@program_page(ADMINISTRATOR)
def mark_paid(request: PageRequest, number: int) -> HttpResponseBase:
    run, back = find_run(number), url(request, "run", number)
    form = PaidForm(
        initial={"paid_on": request.registry.today(request.now)}, **form_kwargs(request)
    )

    def act(values: dict[str, Any]) -> str:
        payments.mark_paid(actor=request.actor, now=request.now, number=number, **values)
        return back

    return process_form(request, form, act, f"{run} was marked as paid.") or confirm_page(
        request,
        form=form,
        title=f"Mark {str(run).lower()} as paid",
        facts=[("Amount", formats.money(run.amount))],
        warning="The holders are told that they have been paid. This cannot be undone.",
        submit="Mark as paid",
        cancel_url=back,
    )


@program_page(ADMINISTRATOR)
def payment_file(request: PageRequest, number: int) -> HttpResponseBase:
    run = find_run(number)
    if run.is_open:
        raise Conflict("Approve the run first. Until then its lines may change.")
    rows = payment_file_rows(run)
    return download_table(f"payment-run-{number}", "csv", PAYMENT_FILE_COLUMNS, rows)
