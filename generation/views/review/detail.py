"""One report: its figure in context, what can be done with it, its thread and its history."""

from collections.abc import Iterator
from decimal import Decimal

from django import forms
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render

from accounts.access import EVERYONE, PageRequest, page
from accounts.rules.fuels import Fuel
from core import formats
from core.charts import Series, bars
from core.energy import wh_to_mwh
from core.files import read_uploaded
from core.links import page_url
from core.periods import add_months
from core.web.components import Action, Stat, Step
from core.web.downloads import download_stored
from core.web.fields import NoteField
from core.web.pages import form_kwargs, refusals_as_form_errors
from generation.models import Activity, Comment, Reading, Report
from generation.operations.comments import MAX_COMMENT_CHARACTERS, add_comment
from generation.queries import review
from generation.queries.entry import may_adjust, needs_adjustment
from generation.queries.grid import months_through
from generation.queries.no_data import months_without_data
from generation.queries.readings import pairs_of
from generation.queries.reports import fuels_of, visible_to
from generation.rules.log_replay import LOADS
from generation.rules.review import REPLACEABLE, WAYS_OUT, Status, status_label
from generation.views.review.decisions import may_withdraw, open_decisions
from generation.views.review.fuels import may_give_fuels
from generation.views.review.reports import next_step_text
from generation.views.status import status_badge


class CommentForm(forms.Form):
    text = NoteField(
        label="Your message",
        max_length=MAX_COMMENT_CHARACTERS,
        help_text="The account holder, the QRE and the administrator can all read it.",
    )
    attachment = forms.FileField(label="Attachment", required=False)


@page(*EVERYONE)
def report_detail(request: PageRequest, pk: int) -> HttpResponseBase:
    actor, registry = request.actor, request.registry
    report = review.report_for(actor, pk)
    form = CommentForm(**form_kwargs(request))
    if form.is_valid():
        with refusals_as_form_errors(form):
            _comment(request, report, form)
            return redirect(f"{request.path}#thread")

    history = review.histories(actor, [report])[report.pk]
    log = list(report.activity.select_related("organization").order_by("-pk"))
    disputes = (entry for entry in log if entry.action == Activity.Action.DISPUTE)
    thread = Comment.objects.filter(report=report).order_by("pk")
    fuels = fuels_of(report)
    in_review = review.awaiting_review(registry, registry.today(request.now))
    percentages = report.fuel_percentages or {}
    context = {
        "title": f"{report.unit.name}, {formats.vintage(report.vintage)}",
        "crumbs": [("Generation reports", page_url(registry, "generation:reports"))],
        "actions": list(_actions(request, report, fuels)),
        "stats": list(_figures(report, history[0])),
        "report": report,
        "badge": status_badge(report, registry),
        "outlook": ""
        if report.withdrawn
        else next_step_text(report, registry, registry.today(request.now)),
        "is_in_review": Report.objects.filter(in_review | review.PENDING, pk=pk).exists(),
        "only_by_adjustment": _only_by_adjustment(request, report),
        "is_pending": report.status == Status.PENDING,
        "is_infeasible": abs(report.wh) > report.limit_wh,
        "readings": _readings(report),
        "way_out": WAYS_OUT.get(report.status),
        "dispute": next(disputes, None),
        "needs_fuels": len(fuels) > 1 and not percentages and not report.withdrawn,
        "fuel_shares": [
            (Fuel(fuel).label, percentages[fuel]) for fuel in fuels if fuel in percentages
        ],
        "chart": _chart(report, history),
        "events": [_event(entry, registry.short_name) for entry in log],
        "comments": thread.select_related("organization", "attachment"),
        "source_url": _source_url(request, report),
        "form": form,
        "may_comment": form.is_bound or (actor.can_write and review.is_under_discussion(report)),
    }
    return render(request, "generation/review/report.html", context)


@page(*EVERYONE)
def attachment(request: PageRequest, pk: int) -> HttpResponseBase:
    comments = Comment.objects.filter(visible_to(request.actor, "report__"))
    stored = get_object_or_404(comments, pk=pk, attachment__isnull=False).attachment
    assert stored is not None
    return download_stored(stored)


def _readings(report: Report) -> list[tuple[str, str, str]]:
    """Each with a label and a note. A report that came as a total has none."""
    pair = pairs_of([report]).get(report.pk)
    if pair is None:
        return []

    def fact(label: str, reading: Reading, remark: str) -> tuple[str, str, str]:
        note = ". ".join(filter(None, (formats.day(reading.day), remark)))
        return label, f"{formats.decimal(reading.kwh)} kWh", note

    restart = pair.first.get_event_display() or "Not the reading that ended the report before"
    return [
        fact("Start", pair.first, restart if pair.first.is_initial else ""),
        fact("End", pair.second, pair.second.get_event_display()),
        ("Multiplier", formats.decimal(pair.second.multiplier), ""),
    ]


def _source_url(request: PageRequest, report: Report) -> str:
    """Only for the upload's sender and the administrator, as a file may cover other holders."""
    actor = request.actor
    if actor.is_administrator or report.upload.organization_id == actor.organization_id:
        return page_url(request.registry, "generation:upload", report.upload_id)
    return ""


def _comment(request: PageRequest, report: Report, form: CommentForm) -> None:
    sent = form.cleaned_data["attachment"]
    add_comment(
        actor=request.actor,
        now=request.now,
        report_pk=report.pk,
        text=form.cleaned_data["text"],
        attachment=read_uploaded(sent) if sent else None,
    )


def _actions(request: PageRequest, report: Report, fuels: list[str]) -> Iterator[Action]:
    def url(name: str) -> str:
        name = f"generation:report_{name}"
        return page_url(request.registry, name, report.pk, revision=report.revision)

    if may_give_fuels(request.actor, report, fuels):
        yield Action("Fuel percentages", url("fuels"))
    is_open = request.actor.is_administrator or _only_by_adjustment(request, report)
    if is_open and not report.withdrawn and may_adjust(request.actor, report):
        yield Action("Adjust", page_url(request.registry, "generation:adjust", report=report.pk))
    if may_withdraw(request.actor, report):
        yield Action("Withdraw", url("withdraw"), "danger")
    for decision in reversed(open_decisions(request.actor, report)):
        yield Action(decision.label, url(decision), "primary" if decision == "accept" else "")


def _only_by_adjustment(request: PageRequest, report: Report) -> bool:
    """Whether its reporter can still change it, but no longer with an ordinary row."""
    today = request.registry.today(request.now)
    is_open = report.is_issued or report.status in REPLACEABLE
    return is_open and needs_adjustment(report, request.registry, today)


def _figures(report: Report, last_year: int | None) -> Iterator[Stat]:
    yield Stat("Reported", formats.mwh(report.wh), "MWh", formats.period(*report.period))
    used = f"The figure is {_percent(abs(report.wh), report.limit_wh)} of it"
    yield Stat(
        "Feasibility limit", formats.mwh(report.limit_wh), "MWh", used * bool(report.limit_wh)
    )
    if last_year is None:
        month = add_months(report.vintage, -12)
        note = "No data" if months_without_data([report.unit_id], month, month) else "Not reported"
        yield Stat("Same month last year", formats.NOTHING, note=note)
        return
    change = report.wh - last_year
    note = f"The figure is {_percent(abs(change), last_year)} {'lower' if change < 0 else 'higher'}"
    yield Stat("Same month last year", formats.mwh(last_year), "MWh", note * (last_year > 0))


def _percent(part: int, whole: int) -> str:
    return f"{Decimal(100 * part) / (whole or 1):,.1f}%"


def _chart(report: Report, history: list[int | None]) -> str:
    months = months_through(report.vintage, len(history))
    return bars(
        "Generation by vintage",
        [formats.vintage(month) for month in months],
        [Series("Reported", [None if wh is None else wh_to_mwh(wh) for wh in history])],
        unit="MWh",
        limit=wh_to_mwh(report.limit_wh),
        limit_name="This period’s limit",
        highlight=len(history) - 1,
    )


def _event(entry: Activity, short_name: str) -> Step:
    facts = []
    if entry.wh_after is not None and entry.action in LOADS:
        before = "" if entry.wh_before is None else f"{formats.mwh(entry.wh_before)} → "
        facts.append(f"{before}{formats.mwh(entry.wh_after)} MWh")
    if entry.status_after and entry.status_after != entry.status_before:
        facts.append(status_label(entry.status_after, short_name))
    if entry.reason:
        facts.append(f"“{entry.reason}”")
    return Step(
        f"{entry.get_action_display()} by {entry.organization.name}",
        "blocked" if entry.action == entry.Action.DISPUTE else "done",
        " · ".join(facts),
        entry.at,
    )
