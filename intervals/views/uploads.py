"""What the result page shows of a file of interval data, and what can be done from there."""

from typing import Any

from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from accounts.access import EVERYONE, PageRequest, page
from core.errors import FileError
from core.links import page_url
from core.web.downloads import download, download_stored
from generation.models import Upload
from generation.views.uploads.parts import history_url
from intervals.formats import ANSWERABLE
from intervals.formats.answers import Answers
from intervals.models import IntervalReport, IntervalUpload
from intervals.queries.reports import details_of, visible_uploads
from intervals.views.questions import AnswerPanel
from intervals.views.reports import ReportListing, listed

MOST_FAILURES = 5
# Errors that loading the same file again cannot fix.
UNCURED_BY_REPEATING = {"empty_value", "maximum", "duplicate_row", "superseded"}


def _upload(request: PageRequest, pk: int) -> IntervalUpload:
    uploads = visible_uploads(request.actor).select_related("file", "organization")
    return get_object_or_404(uploads, pk=pk)


def result_page(
    request: PageRequest, upload: Upload, context: dict[str, Any]
) -> HttpResponseBase | None:
    details = details_of(upload) if upload.kind == Upload.Kind.INTERVALS else None
    if details is None:
        return None
    failed = details.reports.filter(status=IntervalReport.Status.FAILED)
    failures = list(
        failed.select_related("unit").defer("values", "picture").order_by("pk")[:MOST_FAILURES]
    )
    repeats = details.reports.filter(status=IntervalReport.Status.UNCHANGED).count()
    is_curable = any(
        UNCURED_BY_REPEATING.isdisjoint(report.failed_checks.split(", ")) for report in failures
    )
    is_asked = context["may_act"] and (is_curable or details.questions)
    listing = ReportListing(
        request, listed(details.reports.all()), exclude=["sender", "received_at"]
    )
    return listing.respond(
        "intervals/upload.html",
        details=details,
        format=details.get_format_display(),
        errors=[FileError(**error) for error in details.errors],
        failures=failures,
        repeats=repeats,
        passed=details.accepted_count - repeats,
        panel=AnswerPanel(request, details).context() if is_asked else None,
        is_answerable=details.format in ANSWERABLE,
        answers=[
            (each["meters"], Answers.of(each["answers"]).wording()) for each in details.answers
        ],
        **context,
    )


@page(*EVERYONE)
def upload_list(request: PageRequest) -> HttpResponseBase:
    return redirect(history_url(request, kind=Upload.Kind.INTERVALS))


@page(*EVERYONE)
def upload_detail(request: PageRequest, pk: int) -> HttpResponseBase:
    url = page_url(request.registry, "generation:upload", _upload(request, pk).upload_id)
    return redirect(f"{url}?{request.GET.urlencode()}".removesuffix("?"))


@page(*EVERYONE)
def original(request: PageRequest, pk: int) -> HttpResponseBase:
    stored = _upload(request, pk).file
    return download_stored(stored)


@page(*EVERYONE)
def acknowledgment(request: PageRequest, pk: int) -> HttpResponseBase:
    upload = _upload(request, pk)
    if not upload.acknowledgment:
        raise Http404
    return download(
        upload.acknowledgment.encode(), f"{upload.file.name}.997", "application/edi-x12"
    )
