"""What the result page shows of a file of interval data, and what can be done from there."""

from typing import Any

from django import forms
from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from accounts.access import EVERYONE, PageRequest, page
from core.errors import FileError
from core.links import page_url
from core.web.downloads import download, download_stored
from core.web.pages import form_kwargs, form_page, refusals_as_form_errors
from generation.models import Upload
from generation.operations.follow_up import send_again
from generation.operations.loading import LoadOptions
from generation.views.uploads.parts import history_url
from intervals.formats.contents import Format
from intervals.models import IntervalReport, IntervalUpload
from intervals.queries.reports import details_of, visible_uploads
from intervals.views.fields import GeneratorIdField
from intervals.views.reports import ReportListing, listed

MOST_FAILURES = 5
# Errors that loading the same file again cannot fix.
UNCURED_BY_REPEATING = {"empty_value", "maximum", "duplicate_row", "superseded"}


class LoadAgainForm(forms.Form):
    generator_id = GeneratorIdField(
        required=False, help_text="The unit that the readings are for, if the file names none."
    )
    forward_is_generation = forms.BooleanField(
        label="This is a production meter",
        required=False,
        help_text="Its forward series is generation, not consumption.",
    )
    adjustment = forms.BooleanField(
        label="This is a prior-period adjustment",
        required=False,
        help_text="It may revise an issued month, or fill one whose window has closed.",
    )

    def __init__(self, upload: IntervalUpload, **options: Any) -> None:
        super().__init__(**options)
        if upload.format != Format.GREEN_BUTTON:
            del self.fields["forward_is_generation"]
        if upload.format in (Format.CLEAN_PEAK, Format.EDI_867):
            del self.fields["generator_id"]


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
    form = None
    if context["may_act"] and any(
        UNCURED_BY_REPEATING.isdisjoint(report.failed_checks.split(", ")) for report in failures
    ):
        unit = failures[0].unit
        form = LoadAgainForm(details, initial={"generator_id": unit and unit.generator_id})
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
        form=form,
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
def load_again(request: PageRequest, pk: int) -> HttpResponseBase:
    """For a file that named no unit, or that the administrator has since made an exception for."""
    details = _upload(request, pk)
    assert details.upload
    form = LoadAgainForm(details, **form_kwargs(request))
    if form.is_valid():
        with refusals_as_form_errors(form):
            options = LoadOptions(**form.cleaned_data)
            upload = send_again(request.actor, request.now, details.upload, options)
            return redirect(page_url(request.registry, "generation:upload", upload.pk))
    back = page_url(request.registry, "generation:upload", details.upload_id)
    return form_page(
        request, form, title=f"Load {details} again", submit="Load again", cancel_url=back
    )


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
