"""Accepting, disputing and withdrawing. Each shows its totals and asks for confirmation."""

from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Count, Max, Min, Q, Sum
from django.db.models.functions import Abs
from django.http import HttpResponseBase
from django.shortcuts import redirect

from accounts.access import ADMINISTRATOR, EVERYONE, HOLDER, PageRequest, page
from core import formats
from core.actors import Actor
from core.errors import Conflict
from core.files import read_uploaded, write_attachment
from core.links import page_url
from core.text import counted, is_id
from core.web.fields import NoteField
from core.web.pages import confirm_page, form_kwargs
from generation.models import Report
from generation.operations.review import (
    report_as_seen,
    review_report,
    review_reports,
    withdraw_report,
)
from generation.queries.reports import decidable_by, withdrawal_refusal
from generation.queries.review import changed_since, report_for
from generation.rules.review import Decision
from generation.views.review.reports import ReportListing
from generation.views.status import status_badge

_PAST = {Decision.ACCEPT: "Accepted", Decision.DISPUTE: "Disputed"}


class DisputeForm(forms.Form):
    reason = NoteField(help_text="Say what is wrong and what you expected. The QRE is sent this.")
    document = forms.FileField(
        label="Attachment",
        required=False,
        help_text="Such as a meter statement. It goes into the report's thread.",
    )


class WithdrawalForm(forms.Form):
    reason = NoteField(required=False)


def open_decisions(actor: Actor, report: Report) -> list[Decision]:
    """The decisions that this actor may make on the report."""
    if not (actor.can_write and (actor.is_holder or actor.is_administrator)):
        return []
    one = Report.objects.filter(pk=report.pk)
    return [decision for decision in Decision if one.filter(decidable_by(actor, decision)).exists()]


def may_withdraw(actor: Actor, report: Report) -> bool:
    return actor.can_write and not report.withdrawn and not withdrawal_refusal(actor, report)


def report_shown(request: PageRequest, pk: int) -> Report:
    """The report, provided that it is still at the revision which the person was looking at."""
    report = report_for(request.actor, pk)
    if report.withdrawn:
        raise Conflict("This report has been withdrawn.")
    sent = request.POST.get("revision") or request.GET.get("revision")
    if sent is None and request.method != "POST":
        return report
    return report_as_seen(request.actor, pk, _number(sent) or 0)


def report_page_context(request: PageRequest, report: Report) -> dict[str, Any]:
    """What a page that acts on one report says about it."""
    back = page_url(request.registry, "generation:report", report.pk)
    return {
        "cancel_url": back,
        "crumbs": [
            ("Generation reports", page_url(request.registry, "generation:reports")),
            (f"{report.unit.name}, {formats.vintage(report.vintage)}", back),
        ],
        "facts": [
            ("Unit", report.unit),
            ("Period", formats.period(*report.period)),
            ("Reported", f"{formats.mwh(report.wh)} MWh"),
            ("Feasibility limit", f"{formats.mwh(report.limit_wh)} MWh"),
            ("Status", status_badge(report, request.registry)),
        ],
        "hidden": [("revision", report.revision)],
    }


@page(HOLDER, ADMINISTRATOR)
def decide(request: PageRequest, pk: int, decision: Decision) -> HttpResponseBase:
    back = page_url(request.registry, "generation:report", pk)
    form = _reason_form(decision, **form_kwargs(request))
    try:
        report = report_shown(request, pk)
        if form.is_valid():
            review_report(
                actor=request.actor,
                now=request.now,
                decision=decision,
                report_pk=pk,
                revision=report.revision,
                **_answers(request, form),
            )
            messages.success(request, f"{_PAST[decision]} {formats.mwh(report.wh)} MWh.")
            return redirect(back)
        if decision not in open_decisions(request.actor, report):
            raise Conflict(f"You cannot {decision} this report as it stands now.")
    except Conflict as refusal:
        messages.error(request, refusal.message)
        return redirect(back)
    return confirm_page(
        request,
        title=f"{decision.label} this report?",
        lead=_consequence(request.actor, decision),
        submit=decision.label,
        form=form,
        **report_page_context(request, report),
    )


@page(*EVERYONE)
def withdraw(request: PageRequest, pk: int) -> HttpResponseBase:
    back = page_url(request.registry, "generation:report", pk)
    form = WithdrawalForm(**form_kwargs(request))
    try:
        if refusal := withdrawal_refusal(request.actor, report_for(request.actor, pk)):
            raise refusal
        report = report_shown(request, pk)
        if form.is_valid():
            withdraw_report(
                actor=request.actor,
                now=request.now,
                report_pk=pk,
                revision=report.revision,
                **form.cleaned_data,
            )
            messages.success(request, "The report was withdrawn.")
            return redirect(back)
    except Conflict as conflict:
        messages.error(request, conflict.message)
        return redirect(back)
    return confirm_page(
        request,
        title="Withdraw this report?",
        submit="Withdraw",
        danger=True,
        warning="The period becomes unreported again, and the account holder is told.",
        form=form,
        **report_page_context(request, report),
    )


@page(HOLDER, ADMINISTRATOR)
def decide_many(request: PageRequest, decision: Decision) -> HttpResponseBase:
    """Accept or dispute the reports selected in the list.

    The query string has the list's filters, and `seen`: the newest activity ID when the list was
    rendered. Reports that changed after that are skipped.
    """
    query = request.GET.copy()
    seen = _number(query.pop("seen", [""])[0])
    back = f"{page_url(request.registry, 'generation:reports')}?{query.urlencode()}".rstrip("?")
    listing = ReportListing(request)
    if seen is None or not listing.selection_fields():
        messages.info(request, f"Select the reports to {decision} first.")
        return redirect(back)

    selected = listing.selected()
    changed = changed_since(seen)
    chosen = selected.filter(decidable_by(request.actor, decision), ~changed)
    changed_count = selected.filter(changed).count()
    form = _reason_form(decision, **form_kwargs(request) if "confirmed" in request.POST else {})
    if form.is_valid():
        revisions = dict(chosen.values_list("pk", "revision"))
        result = review_reports(
            actor=request.actor,
            now=request.now,
            decision=decision,
            reports=chosen,
            seen=revisions,
            **_answers(request, form),
        )
        if result.changed:
            messages.success(request, f"{_PAST[decision]} {counted(result.changed, 'report')}.")
        if left := _left_out(changed_count + result.reloaded):
            messages.warning(request, left)
        elif not result.changed:
            messages.info(request, f"None of these reports was left to {decision}.")
        return redirect(back)

    totals = chosen.order_by().aggregate(
        count=Count("pk"),
        total=Sum("wh"),
        units=Count("unit", distinct=True),
        first=Min("vintage"),
        last=Max("vintage"),
        infeasible=Count("pk", filter=Q(limit_wh__lt=Abs("wh"))),
    )
    if not totals["count"]:
        refusal = f"You cannot {decision} any of the selected reports as they stand now."
        messages.warning(request, _left_out(changed_count) or refusal)
        return redirect(back)
    barred = selected.count() - changed_count - totals["count"]
    reports = counted(totals["count"], "report")
    return confirm_page(
        request,
        title=f"{decision.label} {reports}?",
        lead=_consequence(request.actor, decision),
        crumbs=[("Generation reports", back)],
        submit=f"{decision.label} {reports}",
        cancel_url=back,
        facts=_totals_as_facts(totals),
        warning=_left_out(changed_count, barred),
        form=form,
        hidden=listing.selection_fields(),
    )


def _consequence(actor: Actor, decision: Decision) -> str:
    if decision == Decision.ACCEPT:
        return (
            "Accepted data goes into the next issuance run that it is old enough for, and the QRE "
            "can no longer reload it."
        )
    text = "Disputed data earns no certificates until it is settled."
    if actor.is_administrator:
        text += " The QRE can then no longer reload it: you must accept or correct it."
    return text


def _reason_form(decision: Decision, **binding: Any) -> forms.Form:
    return (DisputeForm if decision == Decision.DISPUTE else forms.Form)(**binding)


def _answers(request: PageRequest, form: forms.Form) -> dict[str, Any]:
    answers = dict(form.cleaned_data)
    if sent := answers.get("document"):
        answers["document"] = write_attachment(request.actor, request.now, read_uploaded(sent))
    return answers


def _totals_as_facts(totals: dict[str, Any]) -> list[tuple[str, str]]:
    vintages = dict.fromkeys(formats.vintage(totals[end]) for end in ("first", "last"))
    return [
        ("Reports", formats.integer(totals["count"])),
        ("Meters", formats.integer(totals["units"])),
        ("Vintage", " to ".join(vintages)),
        ("Total", f"{formats.mwh(totals['total'])} MWh"),
        ("Above the feasibility limit", formats.integer(totals["infeasible"])),
    ]


def _left_out(changed: int, barred: int = 0) -> str:
    reasons = {
        "reloaded or decided after you opened the list": changed,
        "already issued, or in a status that does not allow this": barred,
    }
    parts = [f"{counted(count, 'report')} {why}" for why, count in reasons.items() if count]
    return f"Left unchanged: {'; '.join(parts)}." if parts else ""


def _number(text: str | None) -> int | None:
    return int(text) if text and is_id(text) else None
