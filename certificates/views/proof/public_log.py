"""The public log's page, and the administrator's switch for its records."""

from django.contrib import messages
from django.http import HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse

from accounts.access import ADMINISTRATOR, PageRequest, PublicRequest, page, public_page
from certificates.models import Seal
from certificates.operations.log import set_public_records
from certificates.operations.log_backlog import current_log
from certificates.views.proof.public import public_frame
from core.links import absolute_url, page_url
from core.text import counted
from core.web.pages import confirm_page


@public_page
def public_log(request: PublicRequest) -> HttpResponseBase:
    context = {
        "title": "Public log",
        "lead": "Check this registry for yourself, without trusting its pages.",
        "log": current_log(request.registry),
        "log_url": absolute_url(reverse("api:get_log", args=[request.registry.slug])),
        "has_earlier_seals": Seal.objects.filter(number=1, salt="").exists(),
    }
    return render(request, "certificates/public/log.html", context | public_frame(request))


@page(ADMINISTRATOR, owner=True)
def switch_records(request: PageRequest) -> HttpResponseBase:
    back = page_url(request.registry, "certificates:seals")
    if request.method == "POST":
        public = request.POST.get("public") == "yes"
        set_public_records(actor=request.actor, now=request.now, public=public)
        messages.success(request, f"The log's records are {'public' if public else 'kept back'}.")
        return redirect(back)
    if request.registry.public_records:
        return confirm_page(
            request,
            title="Keep the log's records back",
            lead="Checkpoints, proofs and receipts stay public.",
            warning="Outsiders will no longer be able to check that no serial is used twice. "
            "Whoever has copied the records keeps them.",
            submit="Keep the records back",
            hidden=[("public", "no")],
            cancel_url=back,
        )
    warning = "Records that have been copied cannot be taken back."
    if unsalted := Seal.objects.filter(salt="").count():
        warning += (
            f" This ledger has {counted(unsalted, 'seal')} from before the log, with no secret "
            "salt. With the record of such a seal, someone who guesses its holder, the person who "
            "acted and a retirement's beneficiary can confirm the guess from the seal's hash."
        )
    return confirm_page(
        request,
        title="Publish the log's records",
        lead="Anyone can then check that no serial is used twice. Records name no holder or "
        "person, but they show the serials, size, time and purpose of each retirement.",
        warning=warning,
        submit="Publish the records",
        hidden=[("public", "yes")],
        cancel_url=back,
    )
