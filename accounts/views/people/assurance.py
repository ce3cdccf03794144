from django import forms
from django.contrib import messages
from django.db.models import Case, Value, When
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.utils.html import format_html

from accounts.access import ADMINISTRATOR, QRE, PageRequest, page
from accounts.models import AssuranceReport, Organization
from accounts.operations import assurance
from accounts.queries.people import visible_assurance_reports
from core import formats
from core.files import read_uploaded
from core.links import page_url
from core.web.components import Action, Tab
from core.web.downloads import download_stored
from core.web.fields import DayField, DropZone, NoteField, set_choices
from core.web.listing import Listing, columns, filters
from core.web.pages import confirm_page, form_kwargs, form_page, refusals_as_form_errors

_KINDS = [("", "Choose…"), *AssuranceReport.Kind.choices]


class AssuranceListing(Listing):
    request: PageRequest

    qre = columns.Link("QRE", accessor="qre__name", to="accounts:organization", arg="qre_id")
    kind = columns.Text("Kind", note="request_note", css="long")
    state = columns.Badge("Status", tones={"filed": "good"})
    due_on = columns.Day("Due")
    dated = columns.Day("Dated")
    filed_at = columns.Day("Filed")
    document = columns.Link(
        "Document", accessor="document__name", to="accounts:assurance_document", note="note"
    )
    next_step = columns.Text("Action", empty_values=(), orderable=False, exclude_from_export=True)

    search = ["qre__name", "document__name", "note", "request_note"]
    search_hint = "QRE, document or note"
    filters = {
        "kind": filters.Choice("Kind", AssuranceReport.Kind.choices),
        "qre": filters.Id("QRE"),
    }
    ordering = ["-state", "due_on", "-dated"]
    noun = "audit reports"
    empty = "Reports that QREs file, and the administrator's requests for them, appear here."

    def render_next_step(self, record: AssuranceReport) -> str:
        actor = self.request.actor
        if record.document_id or not actor.can_write:
            return ""
        label, name = (
            ("Withdraw", "accounts:withdraw_request")
            if actor.is_administrator
            else ("File it", "accounts:answer_request")
        )
        return format_html('<a href="{}">{}</a>', page_url(actor.registry, name, record.pk), label)


class RequestForm(forms.Form):
    qre_pk = forms.TypedChoiceField(label="QRE", coerce=int)
    kind = forms.ChoiceField(choices=_KINDS)
    due_on = DayField(label="Due")
    note = NoteField(required=False, help_text="Say which meters or which period it should cover.")


class FilingForm(forms.Form):
    kind = forms.ChoiceField(choices=_KINDS)
    dated = DayField(label="Date of the report")
    document = forms.FileField(
        widget=DropZone, help_text="Up to 50 MB. Only you and the administrator can open it."
    )
    note = NoteField(required=False)


def _back(request: PageRequest) -> str:
    return page_url(request.registry, "accounts:assurance")


@page(QRE, ADMINISTRATOR)
def reports(request: PageRequest) -> HttpResponseBase:
    actor, registry = request.actor, request.registry
    rows = (
        visible_assurance_reports(actor)
        .select_related("qre", "document")
        .annotate(
            state=Case(
                When(document__isnull=False, then=Value("filed")),
                When(due_on__lt=registry.today(request.now), then=Value("overdue")),
                default=Value("requested"),
            )
        )
    )
    outstanding = rows.filter(document=None)
    only_outstanding = request.GET.get("show") == "outstanding"
    action = (
        Action("Request a report", page_url(registry, "accounts:request_report"), "primary")
        if actor.is_administrator
        else Action("File a report", page_url(registry, "accounts:file_report"), "primary")
    )
    return AssuranceListing(
        request,
        outstanding if only_outstanding else rows,
        exclude=[] if actor.is_administrator else ["qre"],
    ).respond(
        title="Audit and calibration reports",
        lead="The evidence that a QRE's meters and data can be relied on.",
        actions=[action] if actor.can_write else [],
        tabs=[
            Tab("All", request.path, not only_outstanding),
            Tab(
                "Outstanding",
                f"{request.path}?show=outstanding",
                only_outstanding,
                outstanding.count(),
            ),
        ],
    )


@page(ADMINISTRATOR)
def request_report(request: PageRequest) -> HttpResponseBase:
    qres = Organization.objects.filter(is_qre=True, status=Organization.Status.ACTIVE)
    form = RequestForm(**form_kwargs(request), initial={"qre_pk": request.GET.get("qre")})
    choices = [("", "Choose…"), *qres.order_by("name").values_list("pk", "name")]
    set_choices(form, "qre_pk", choices)
    if form.is_valid():
        with refusals_as_form_errors(form):
            asked = assurance.request_report(
                actor=request.actor, now=request.now, **form.cleaned_data
            )
            messages.success(request, f"{asked.qre.name} has been asked for the report.")
            return redirect(_back(request))
    return form_page(
        request, form, title="Request a report", submit="Request it", cancel_url=_back(request)
    )


@page(ADMINISTRATOR)
def withdraw_request(request: PageRequest, pk: int) -> HttpResponseBase:
    asked = assurance.outstanding_request(request.actor, pk)
    if request.method == "POST":
        assurance.withdraw_request(actor=request.actor, now=request.now, report_pk=pk)
        messages.success(request, "The request is withdrawn.")
        return redirect(_back(request))
    return confirm_page(
        request,
        title="Withdraw the request?",
        facts=[("QRE", asked.qre.name), *_facts(asked)],
        submit="Withdraw",
        cancel_url=_back(request),
    )


@page(QRE)
def file_report(request: PageRequest, pk: int | None = None) -> HttpResponseBase:
    asked = None if pk is None else assurance.outstanding_request(request.actor, pk)
    form = FilingForm(**form_kwargs(request))
    if asked:
        del form.fields["kind"]
    if form.is_valid():
        with refusals_as_form_errors(form):
            upload = read_uploaded(form.cleaned_data.pop("document"))
            assurance.file_report(
                actor=request.actor,
                now=request.now,
                request_pk=pk,
                file_name=upload.name,
                data=upload.data,
                **form.cleaned_data,
            )
            messages.success(request, "The report is filed.")
            return redirect(_back(request))
    return form_page(
        request,
        form,
        title="File a report",
        facts=_facts(asked) if asked else [],
        warning="A filed report is kept for good. To correct one, file another.",
        submit="File the report",
        cancel_url=_back(request),
    )


@page(QRE, ADMINISTRATOR)
def document(request: PageRequest, pk: int) -> HttpResponseBase:
    filed = visible_assurance_reports(request.actor).exclude(document=None)
    stored = get_object_or_404(filed, pk=pk).document
    assert stored
    return download_stored(stored)


def _facts(asked: AssuranceReport) -> list[tuple[str, str | None]]:
    return [
        ("Kind", str(asked)),
        ("Due", formats.day(asked.due_on)),
        ("Administrator's note", asked.request_note or None),
    ]
