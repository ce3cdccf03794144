from django import forms
from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404

from accounts.access import HOLDER, PageRequest, page
from certificates.documents.confirmation import delivery_confirmation, transfer_confirmation
from certificates.models import ForwardTransfer, Transfer
from certificates.queries.transfers import visible_agreements
from certificates.views.proof.parts import download_pdf
from core.web.fields import MonthField


class VintageForm(forms.Form):
    vintage = MonthField(required=False)


@page(HOLDER)
def of_transfer(request: PageRequest, pk: int) -> HttpResponseBase:
    transfer = get_object_or_404(visible_agreements(request.actor, Transfer), pk=pk)
    content = transfer_confirmation(request.actor, request.now, transfer)
    return download_pdf(f"{request.registry.short_name}-transfer-{pk}", content)


@page(HOLDER)
def of_deliveries(request: PageRequest, pk: int) -> HttpResponseBase:
    order = get_object_or_404(visible_agreements(request.actor, ForwardTransfer), pk=pk)
    if not (form := VintageForm(request.GET)).is_valid():
        raise Http404
    content = delivery_confirmation(request.actor, request.now, order, **form.cleaned_data)
    return download_pdf(f"{request.registry.short_name}-forward-transfer-{pk}", content)
