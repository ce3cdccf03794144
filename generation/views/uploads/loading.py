"""Meter Data Loading, and the template that it offers."""

from django import forms
from django.contrib import messages
from django.http import HttpResponseBase
from django.shortcuts import redirect, render

from accounts.access import EVERYONE, PageRequest, page
from core.files import read_uploaded
from core.limits import MAX_UPLOAD_BYTES
from core.links import page_url
from core.web.components import Action
from core.web.downloads import download_table
from core.web.fields import DropZone, NoteField
from core.web.pages import form_kwargs, refusals_as_form_errors
from generation.file_kinds import FILE_KINDS, Receipt
from generation.models import Upload
from generation.operations.entrance import Mode, receive
from generation.operations.loading import LoadOptions
from generation.queries.reading_sheets import next_readings
from generation.queries.sheets import next_periods
from generation.queries.uploads import require_may_load
from generation.views.uploads.parts import asked_format, recent_uploads


class UploadForm(forms.Form):
    file = forms.FileField(
        label="Meter file",
        widget=DropZone,
        allow_empty_file=True,
        help_text=f"Browse to a CSV or Excel file of up to {MAX_UPLOAD_BYTES // 2**20} MB.",
        error_messages={"required": "Choose a file to upload."},
    )
    adjustment = forms.BooleanField(
        label="This is a prior-period adjustment",
        required=False,
        help_text="For closed or issued periods. Give new totals or readings, not differences.",
    )


class AdministratorsUploadForm(UploadForm):
    reason = NoteField(
        required=False, help_text="Say why you override a figure. Its holder and QRE are sent this."
    )


@page(*EVERYONE)
def load(request: PageRequest) -> HttpResponseBase:
    require_may_load(request.actor)
    form_class = AdministratorsUploadForm if request.actor.is_administrator else UploadForm
    form = form_class(**form_kwargs(request))
    if form.is_valid():
        with refusals_as_form_errors(form):
            return redirect(_receive(request, form))
    sent = Upload.objects.filter(organization=request.actor.organization_id)
    context = {
        "title": "Meter Data Loading",
        "lead": "Upload meter data, and see at once what becomes of each row.",
        "actions": [Action("Type an adjustment", page_url(request.registry, "generation:adjust"))],
        "form": form,
        "other_kinds": [kind.name for kind in FILE_KINDS if kind.claims],
        "recent": recent_uploads(sent),
    }
    return render(request, "generation/uploads/load.html", context)


def _receive(request: PageRequest, form: UploadForm) -> str:
    """Returns the URL of the result page."""
    file = read_uploaded(form.cleaned_data["file"])
    options = LoadOptions(
        form.cleaned_data["adjustment"],
        Upload.Infeasible.ASK,
        dry_run="check" in request.POST,
        reason=form.cleaned_data.get("reason", ""),
    )
    upload, result = receive(
        actor=request.actor,
        now=request.now,
        name=file.name,
        data=file.data,
        options=options,
        mode=Mode.KEEP,
    )
    if isinstance(result, Receipt):
        if result.accepted:
            messages.success(request, result.summary)
        return result.url
    return page_url(request.registry, "generation:upload", upload.pk)


@page(*EVERYONE)
def template(request: PageRequest) -> HttpResponseBase:
    require_may_load(request.actor)
    today = request.registry.today(request.now)
    if request.GET.get("layout") == "readings":
        sheet = next_readings(request.actor, today)
        return download_table(f"readings-{today}", asked_format(request), *sheet)
    sheet = next_periods(request.actor, today)
    return download_table(f"meter-data-{today}", asked_format(request), *sheet)
