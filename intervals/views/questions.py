"""Loading a file again, with its questions beside its first rows and what it would post."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render

from accounts.access import EVERYONE, PageRequest, page
from core import charts, formats
from core.files import read_file
from core.links import page_url
from core.web.pages import form_kwargs, refusals_as_form_errors
from generation.operations.follow_up import send_again
from generation.operations.loading import LoadOptions
from intervals.daily import DailySeries
from intervals.formats import read_interval_file
from intervals.formats.answers import Answers, Question
from intervals.formats.contents import IntervalFile, Submission
from intervals.models import IntervalUpload
from intervals.preview import Preview, head_of, preview, typical_day
from intervals.queries.reports import visible_uploads
from intervals.queries.senders import REPLACES_FOR, RegistrySender
from intervals.series import format_instant, format_kwh, to_datetime
from intervals.views.answer_form import AnswerForm

MOST_METERS_SHOWN = 8
MOST_COLUMNS_SHOWN = 30


@page(*EVERYONE)
def load_again(request: PageRequest, pk: int) -> HttpResponseBase:
    """To answer questions, to change answers, or after the administrator made an exception."""
    uploads = visible_uploads(request.actor).select_related("file", "upload")
    details = get_object_or_404(uploads, pk=pk)
    upload = details.upload
    assert upload
    meters, said = _subject(details, request.GET.get("answers", ""))
    initial = {"generator_id": upload.generator_id, "adjustment": upload.adjustment, **said}
    form = AnswerForm(details.format, initial=initial, **form_kwargs(request))
    form.is_valid()
    generator_id = form.cleaned_data.get("generator_id") if form.is_bound else upload.generator_id

    def given(answers: Answers) -> dict[str, Any]:
        return answers.as_json() | {REPLACES_FOR: meters}

    shown, data = Preview(), b""
    if form.options:
        data = head_of(read_file(details.file), details.format)
    if data:

        def read(answers: Answers) -> IntervalFile:
            sender = RegistrySender(request.actor, generator_id, given(answers))
            return read_interval_file(data, now=request.now, sender=sender)

        shown = preview(read, form.answers())
    if form.is_valid() and "preview" not in request.POST and not shown.questions:
        with refusals_as_form_errors(form):
            options = LoadOptions(
                adjustment=form.cleaned_data["adjustment"],
                generator_id=generator_id,
                answers=given(form.answers()),
            )
            sent = send_again(request.actor, request.now, upload, options)
            return redirect(page_url(request.registry, "generation:upload", sent.pk))
    earlier = [Question(**question) for question in details.questions]
    offered = {question.option: question.choices for question in earlier if question.choices}
    is_whole = len(data) == details.file.size
    questions = shown.questions if is_whole or form.is_bound else earlier
    form.ask(questions, offered | shown.offered)
    context = {
        "title": f"Questions about {details}" if earlier else f"Load {details} again",
        "lead": "Your answers are kept for this meter's next file." if form.options else "",
        "cancel_url": page_url(request.registry, "generation:upload", upload.pk),
        "form": form,
        "is_open": bool(questions),
        "errors": shown.errors[:5],
        "rows": _first_rows(shown.first_rows),
        "supposed": shown.supposed.wording(),
        "is_partial": bool(form.options) and not is_whole,
        **_figures([s for s in shown.submissions if s.meter.name in meters] or shown.submissions),
    }
    return render(request, "intervals/questions.html", context)


def _subject(details: IntervalUpload, number: str) -> tuple[list[str], dict[str, Any]]:
    """The meters that the form is about (none means all), and what has been said about them."""
    sets = {str(n): used for n, used in enumerate(details.answers)}
    assert details.upload
    if number not in sets and details.questions:
        waiting = dict.fromkeys(meter for each in details.questions for meter in each["meters"])
        return list(waiting), Answers.of(details.upload.answers).as_json()
    used = sets.get(number) or sets.get("0") or {"meters": [], "answers": {}}
    return used["meters"], used["answers"]


def _first_rows(rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    width = min(max((len(cells) for _, cells in rows), default=0), MOST_COLUMNS_SHOWN)
    return [(line, (cells + [""] * width)[:width]) for line, cells in rows]


def _figures(submissions: Sequence[Submission]) -> dict[str, Any]:
    if not submissions:
        return {}
    first = submissions[0]
    series, zone = first.series, first.zone
    if isinstance(series, DailySeries):
        title = "Each day"
        days = [to_datetime(series.start_of(end), zone) for end in series.ends[:62]]
        labels, values = [f"{day:%b} {day.day}" for day in days], list(series.values[:62])
    else:
        title = "A typical day"
        labels, values = [f"{hour}:00" for hour in range(24)], typical_day(series, zone)
    whose = f" of {first.meter.name}" if first.meter.name else ""
    kwh = [round(Decimal(format_kwh(value)), 3) for value in values]
    return {
        "chart": charts.bars(title, labels, [charts.Series("Generation", kwh)], unit="kWh"),
        "chart_note": f"{title}{whose}, by the clock of {zone}.",
        "total": formats.kwh(sum(submission.series.total_wh for submission in submissions)),
        "period": f"{format_instant(series.start, zone)} to {format_instant(series.end, zone)}",
        "meters": [
            (submission.meter.name, formats.kwh(submission.series.total_wh))
            for submission in submissions[:MOST_METERS_SHOWN]
        ],
        "meter_count": len(submissions),
    }
