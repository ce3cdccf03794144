"""A unit's Documents tab."""

from functools import partial

from django import forms
from django.contrib import messages
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from accounts.operations.units.documents import attach_document, remove_document
from accounts.queries.documents import may_remove, visible_documents
from accounts.queries.units import managed_units
from accounts.views.units.detail import unit_header
from accounts.views.units.shared import confirm_and_run, confirmation_form_kwargs, url
from core.files import read_uploaded
from core.web.downloads import download_stored
from core.web.fields import DropZone
from core.web.pages import form_kwargs, refusals_as_form_errors


class DocumentForm(forms.Form):
    document = forms.FileField(
        widget=DropZone,
        help_text="Up to 50 MB. Only the unit's holder and the administrator can open it, and it "
        "does not pass to a later holder.",
    )
    note = forms.CharField(
        label="What it is",
        max_length=200,
        required=False,
        help_text="Such as Interconnection agreement.",
    )


@page(HOLDER, ADMINISTRATOR)
def documents(request: PageRequest, pk: int) -> HttpResponse:
    actor = request.actor
    unit = get_object_or_404(managed_units(actor), pk=pk)
    form = DocumentForm(**form_kwargs(request))
    if form.is_valid():
        with refusals_as_form_errors(form):
            sent, note = read_uploaded(form.cleaned_data["document"]), form.cleaned_data["note"]
            kept = attach_document(
                actor=actor, now=request.now, unit_pk=pk, document=sent, note=note
            )
            messages.success(request, f"“{kept}” is attached.")
            return redirect(request.path)
    attached = visible_documents(actor).filter(unit=unit).order_by("-pk")
    context = unit_header(request, unit) | {
        "form": form,
        "submit": "Attach",
        "documents": [(each, actor.can_write and may_remove(actor, each)) for each in attached],
    }
    return render(request, "accounts/units/documents.html", context)


@page(HOLDER, ADMINISTRATOR)
def download(request: PageRequest, pk: int) -> HttpResponseBase:
    return download_stored(get_object_or_404(visible_documents(request.actor), pk=pk).file)


@page(HOLDER, ADMINISTRATOR)
def remove(request: PageRequest, pk: int) -> HttpResponse:
    document = get_object_or_404(visible_documents(request.actor), pk=pk)
    return confirm_and_run(
        request,
        forms.Form(**confirmation_form_kwargs(request)),
        partial(remove_document, document_pk=pk),
        title=f"Remove “{document}”",
        warning="Nobody will be able to open it here. The audit log keeps its name.",
        submit="Remove",
        danger=True,
        done="The document has been removed.",
        back=url(request, "unit_documents", document.unit_id),
    )
