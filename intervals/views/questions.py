"""Loading a file again, with its questions beside its first rows and what it would post."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render

from accounts.access import EVERYONE, PageRequest, page
from core import charts, formats
from core.files import FileLost, read_file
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
from intervals.queries.senders import FOR_METERS, REPLACES, RegistrySender
from intervals.series import format_instant, format_kwh, to_datetime
from intervals.views.answer_form import AnswerForm

MOST_METERS_SHOWN = 8
MOST_COLUMNS_SHOWN = 30


@page(*EVERYONE)
def load_again(request: PageRequest, pk: int) -> HttpResponseBase:
    """To answer questions, to change answers, or after the administrator made an exception."""
    uploads = visible_uploads(request.actor).select_related("file", "upload")
    details = get_object_or_404(uploads, pk=pk)
    panel = AnswerPanel(request, details, **form_kwargs(request))
    form, upload = panel.form, panel.upload
    if form.is_valid() and "preview" not in request.POST and not panel.is_open:
        with refusals_as_form_errors(form):
            options = LoadOptions(
                adjustment=form.cleaned_data["adjustment"],
                generator_id=panel.generator_id,
                answers=panel.given(form.answers()),
            )
            sent = send_again(request.actor, request.now, upload, options)
            return redirect(page_url(request.registry, "generation:upload", sent.pk))
    context = {
        "title": f"Load {details} again",
        "cancel_url": page_url(request.registry, "generation:upload", upload.pk),
        "details": details,
        "panel": panel.context(),
    }
    return render(request, "intervals/load_again.html", context)


class AnswerPanel:
    """The form, and the file as it reads with what the form says."""

    def __init__(self, request: PageRequest, details: IntervalUpload, **bound: Any) -> None:
        assert details.upload
        self.request, self.details, self.upload = request, details, details.upload
        self.subject = request.GET.get("answers", "")
        self.meters, said, self.replaces = _subject(details, self.subject)
        self.generator_id = self.upload.generator_id
        initial = {"generator_id": self.generator_id, "adjustment": self.upload.adjustment, **said}
        self.form = form = AnswerForm(details.format, initial=initial, **bound)
        answers = form.answers()
        if form.is_bound:
            self.generator_id = form.cleaned_data.get("generator_id")
        self.data = b""
        if form.options:
            with suppress(FileLost):  # Loading it again will say so.
                self.data = head_of(read_file(details.file), details.format)
        self.shown = preview(self._read, answers) if self.data else Preview()
        self.is_whole = len(self.data) == details.file.size
        # The first part of a large file may leave open what the rest settles.
        self.is_open = self.is_whole and bool(self.shown.questions)

    def given(self, answers: Answers) -> dict[str, Any]:
        return answers.as_json() | {FOR_METERS: self.meters, REPLACES: self.replaces}

    def _read(self, answers: Answers) -> IntervalFile:
        sender = RegistrySender(self.request.actor, self.generator_id, self.given(answers))
        return read_interval_file(self.data, now=self.request.now, sender=sender)

    def context(self) -> dict[str, Any]:
        form, shown = self.form, self.shown
        earlier = [Question(**question) for question in self.details.questions]
        offered = {question.option: question.choices for question in earlier if question.choices}
        questions = shown.questions if self.is_whole or form.is_bound else earlier
        form.ask(questions, offered | shown.offered)
        meant = [each for each in shown.submissions if each.meter.name in self.meters]
        return {
            "form": form,
            "subject": self.subject,
            "is_open": bool(questions),
            "errors": shown.errors[:5] if form.is_bound else (),
            "rows": _first_rows(shown.first_rows),
            "supposed": shown.supposed.wording(),
            "is_partial": bool(form.options) and not self.is_whole,
            **_figures(meant or shown.submissions),
        }


def _subject(details: IntervalUpload, number: str) -> tuple[list[str], dict[str, Any], bool]:
    """The meters that the form is about, what was said of them, and whether that is all of it."""
    sets = {str(n): used for n, used in enumerate(details.answers)}
    assert details.upload
    if number not in sets and details.questions:
        waiting = dict.fromkeys(meter for each in details.questions for meter in each["meters"])
        return list(waiting), Answers.of(details.upload.answers).as_json(), False
    used = sets.get(number) or sets.get("0") or {"meters": [], "answers": {}}
    return used["meters"], used["answers"], True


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
