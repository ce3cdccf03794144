"""An upload's result: its progress, its errors, the feasibility choice, or its rows."""

from collections.abc import Callable
from itertools import groupby
from operator import attrgetter
from typing import Any

from django.contrib import messages
from django.db.models import Case, QuerySet, When
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from accounts.access import EVERYONE, PageRequest, page
from accounts.queries.tenures import name_in_lists
from core.errors import Refusal
from core.extensions import ExtensionPoint
from core.links import page_url
from core.text import is_id
from core.web.components import Tab
from generation.models import Upload, UploadRow
from generation.operations.follow_up import (
    answer_disputes,
    answer_warnings,
    changes_since_check,
    send_checked_file,
    set_aside,
)
from generation.progress import upload_progress
from generation.queries.uploads import (
    ENDS_DISPUTE_UNCHANGED,
    NEEDS_NO_ACTION,
    may_see_all_rows,
    open_question,
    own_uploads,
    unconfirmed_repeats,
    visible_rows,
    visible_upload,
)
from generation.rules.outcomes import DROPPED, Code, Outcome
from generation.views.uploads.listings import (
    OUTCOME_LABELS,
    ErrorListing,
    RowListing,
    outcome_label,
)
from generation.views.uploads.parts import state_badge

# A longer upload opens filtered to its most urgent outcome, since that query has an index.
MOST_ROWS_TO_GROUP = 1_000
MOST_WARNINGS_SHOWN = 2_000
MOST_CHANGES_SHOWN = 20
ALL = "all"

# Result pages for other apps' kinds of upload. Each takes the request, a finished upload and the
# context, and returns None if the kind is not its own.
RESULT_PAGES: ExtensionPoint[
    Callable[[PageRequest, Upload, dict[str, Any]], HttpResponseBase | None]
]
RESULT_PAGES = ExtensionPoint()


@page(*EVERYONE)
def result(request: PageRequest, pk: int) -> HttpResponseBase:
    actor = request.actor
    upload, counts = visible_upload(actor, pk)
    whole = may_see_all_rows(actor, upload)
    context: dict[str, Any] = {
        "upload": upload,
        "whole": whole,
        "may_act": actor.can_write and upload.organization_id == actor.organization_id,
        "title": upload.name if whole else f"Your lines of an upload by {upload.organization}",
        "counts": counts,
    }
    if whole:
        context["crumbs"] = [("Upload history", page_url(request.registry, "generation:uploads"))]
        context["state_badge"] = state_badge(upload)
    if upload.state == Upload.State.QUEUED:
        return render(request, "generation/uploads/queued.html", context | _progress(upload))
    for result_page in RESULT_PAGES if whole and "show" not in request.GET else ():
        if response := result_page(request, upload, context):
            return response
    if upload.state == Upload.State.FATAL or not counts:
        errors = ErrorListing(request, upload.errors)
        return errors.respond("generation/uploads/errors.html", **context)

    shown = _shown_outcome(request, upload, counts)
    context["outcomes"] = _tabs(request, upload, counts, shown)
    rows = (
        visible_rows(actor, upload).select_related("unit").annotate(unit_name=name_in_lists(actor))
    )
    if dropped := sum(counts.get(outcome, 0) for outcome in DROPPED):
        superseded = rows.filter(outcome=Outcome.REJECTED, code=Code.SUPERSEDED).count()
        repeated = rows.filter(NEEDS_NO_ACTION).count()
        context |= {
            "dropped": dropped - superseded - repeated,
            "superseded": superseded,
            "repeated": repeated,
        }
    if upload.has_readings:
        context["baselines"] = rows.filter(outcome=Outcome.POSTED, code=Code.BASELINE).count()
    context["for_review"] = counts.get(Outcome.POSTED, 0) - context.get("baselines", 0)
    if context["may_act"] and upload.state != Upload.State.DONE:
        changes = changes_since_check(actor, request.now, upload)
        context |= {"changes": changes[:MOST_CHANGES_SHOWN], "change_count": len(changes)}
    if upload.state == Upload.State.AWAITING_CHOICE:
        context["question"] = open_question(upload)
        asked = rows.filter(pk__in=unconfirmed_repeats(upload).values("pk"))
        if context["may_act"] and "show" not in request.GET and (count := asked.count()):
            context |= {"disputed": count, "outcomes": []}
            listing = _row_listing(request, upload, asked, ALL)
            return listing.respond("generation/uploads/disputes.html", **context)
    elif whole:
        context["ended_disputes"] = rows.filter(ENDS_DISPUTE_UNCHANGED).count()
    is_asked = upload.infeasible == Upload.Infeasible.ASK and shown == Outcome.PENDING
    if context["may_act"] and upload.state == Upload.State.AWAITING_CHOICE and is_asked:
        return render(request, "generation/uploads/choice.html", context | _warnings(rows))
    return _row_listing(request, upload, rows, shown).respond(
        "generation/uploads/rows.html", **context
    )


def _shown_outcome(request: PageRequest, upload: Upload, counts: dict[str, int]) -> str:
    asked = request.GET.get("show", "")
    if asked in (ALL, *Outcome.values):
        return asked
    if upload.state == Upload.State.AWAITING_CHOICE:
        return Outcome.PENDING
    if sum(counts.values()) <= MOST_ROWS_TO_GROUP:
        return ALL
    return next(outcome for outcome in OUTCOME_LABELS if counts.get(outcome))


def _tabs(request: PageRequest, upload: Upload, counts: dict[str, int], shown: str) -> list[Tab]:
    tabs = [(ALL, "All rows", sum(counts.values()))] + [
        (outcome, outcome_label(outcome, upload), counts[outcome])
        for outcome in OUTCOME_LABELS
        if counts.get(outcome)
    ]
    return [
        Tab(label, f"{request.path}?show={name}", name == shown, count)
        for name, label, count in tabs
    ]


def _row_listing(
    request: PageRequest, upload: Upload, rows: QuerySet[UploadRow], shown: str
) -> RowListing:
    if shown == ALL:
        urgency = Case(
            When(NEEDS_NO_ACTION, then=len(OUTCOME_LABELS)),
            *(When(outcome=name, then=at) for at, name in enumerate(OUTCOME_LABELS)),
        )
        rows = rows.order_by(urgency, "line")
    else:
        rows = rows.filter(outcome=shown).order_by("line")
    listing = RowListing(request, rows.annotate(needs_no_action=NEEDS_NO_ACTION))
    listing.upload = upload
    if not rows.exclude(old_wh=None).exists():
        listing.columns.hide("old_wh")
    return listing


def _warnings(rows: QuerySet[UploadRow]) -> dict[str, Any]:
    infeasible = rows.filter(outcome=Outcome.PENDING, code=Code.INFEASIBLE)
    shown = list(infeasible.order_by("unit", "begin_date")[:MOST_WARNINGS_SHOWN])
    return {
        "by_unit": [list(own) for _, own in groupby(shown, attrgetter("unit_id"))],
        "warnings": infeasible.count(),
        "warnings_shown": len(shown),
    }


def _progress(upload: Upload) -> dict[str, Any]:
    step, done = upload_progress(upload)
    return {"upload": upload, "step": step, "percent": None if done is None else round(done * 100)}


@page(*EVERYONE)
def progress(request: PageRequest, pk: int) -> HttpResponseBase:
    upload = get_object_or_404(own_uploads(request.actor), pk=pk)
    if upload.state != Upload.State.QUEUED:
        return HttpResponseClientRefresh()
    return render(request, "generation/uploads/progress.html", _progress(upload))


@page(*EVERYONE)
@require_POST
def choice(request: PageRequest, pk: int) -> HttpResponseBase:
    given: dict[str, Any] = {"actor": request.actor, "now": request.now, "upload_pk": pk}
    ticked = request.POST.getlist("unit")
    match request.POST.get("choice"):
        case "continue":
            answer_warnings(**given, continue_all=True)
        case "cancel":
            answer_warnings(**given)
        case "ticked" if ticked and all(map(is_id, ticked)):
            answer_warnings(**given, continued_units=set(map(int, ticked)))
        case "keep_disputes" | "end_disputes" as chosen:
            answer_disputes(**given, end=chosen == "end_disputes")
        case "set_aside":
            set_aside(**given)
            messages.info(request, "Nothing was loaded. Correct the data and send it again.")
        case _:
            raise Refusal("Tick the units to continue, or choose for all of them.")
    return redirect(page_url(request.registry, "generation:upload", pk))


@page(*EVERYONE)
@require_POST
def load_checked(request: PageRequest, pk: int) -> HttpResponseBase:
    upload = send_checked_file(actor=request.actor, now=request.now, upload_pk=pk)
    return redirect(page_url(request.registry, "generation:upload", upload.pk))
