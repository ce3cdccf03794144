from django import forms
from django.http import HttpResponseBase
from django.shortcuts import render

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from accounts.models import Program
from certificates.documents.compliance import HEADER, compliance_pdf, compliance_rows
from certificates.queries.retired import compliance_report, filings
from certificates.views.proof.parts import (
    CertificateListing,
    download_pdf,
    file_actions,
    requested_download,
)
from core.limits import YEARS
from core.web.downloads import download_table
from core.web.listing import columns

TEMPLATE = "certificates/proof/compliance.html"


class ComplianceForm(forms.Form):
    program: forms.Field = forms.ModelChoiceField(None, to_field_name="code", empty_label=None)
    year = forms.IntegerField(min_value=YEARS[0], max_value=YEARS[-1])

    def __init__(self, data: dict[str, object] | None, year: int) -> None:
        super().__init__(data, initial={"year": year})
        self.fields["program"].queryset = Program.objects.order_by("name")  # type: ignore[attr-defined]


class RetiredListing(CertificateListing):
    beneficiary = columns.Link(
        "Retired for",
        accessor="retirement__beneficiary",
        to="certificates:retirement",
        arg="retirement_id",
        note="holder__name",
    )

    search = [*CertificateListing.search, "retirement__beneficiary", "holder__name"]
    search_hint = "Serial, unit or beneficiary"
    empty = "Nothing has been retired for this program and year."


@page(HOLDER, ADMINISTRATOR)
def compliance(request: PageRequest) -> HttpResponseBase:
    """Opens on the latest year for which anything was retired."""
    filed = filings(request.actor)
    latest = {"program": filed[0].code, "year": filed[0].year} if filed else {}
    form = ComplianceForm(
        {**latest, **request.GET.dict()} or None, request.registry.today(request.now).year
    )
    context = {"title": "Compliance report", "form": form, "filings": filed}
    if not form.is_valid():
        return render(request, TEMPLATE, context)
    report = compliance_report(request.actor, **form.cleaned_data)
    name = f"compliance-{report.program.code}-{report.year}"
    return requested_download(
        request,
        csv=lambda: download_table(
            name,
            "csv",
            HEADER,
            compliance_rows(request.registry, report),
            who=request.actor.organization_id,
        ),
        pdf=lambda: download_pdf(name, compliance_pdf(request.registry, request.now, report)),
    ) or RetiredListing(request, report.holdings).respond(
        TEMPLATE,
        **context,
        lead=f"{report.scope}: {report.program.name}, {report.year}",
        actions=file_actions(request, "csv", "pdf"),
        report=report,
    )
