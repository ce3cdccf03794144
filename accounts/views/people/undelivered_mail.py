"""The mail that did not arrive. It shows no mail's text or link."""

from django.contrib import messages
from django.db.models.fields.json import KT
from django.http import HttpResponseBase
from django.shortcuts import redirect
from django.utils.safestring import SafeString

from accounts.access import ADMINISTRATOR, PageRequest, page
from accounts.operations.undelivered_mail import resend_mail
from accounts.queries.undelivered_mail import undelivered_mail
from core.links import page_url
from core.models import OutboxMessage
from core.text import counted
from core.web.components import Action
from core.web.listing import Listing, columns, filters
from core.web.tones import badge

_STATES = {OutboxMessage.State.REFUSED: "Refused", OutboxMessage.State.WAITING: "Still trying"}


class MailListing(Listing):
    recipient = columns.Text("To")
    subject = columns.Text("Subject", css="long")
    state = columns.Text("State")
    last_error = columns.Text("Cause", css="long", orderable=False)
    queued_at = columns.Moment("Queued")

    search = ["recipient", "subject", "last_error"]
    search_hint = "Address, subject or cause"
    filters = {"state": filters.Choice("State", list(_STATES.items()))}
    ordering = ["-queued_at"]
    noun = "undelivered mails"
    empty = "A mail appears here if the mail server refuses it, or it bounces."

    def render_state(self, record: OutboxMessage) -> SafeString:
        tone = "bad" if record.state == OutboxMessage.State.REFUSED else "wait"
        return badge(record.state, self.value_state(record), tone)

    def value_state(self, record: OutboxMessage) -> str:
        return _STATES[OutboxMessage.State(record.state)]


@page(ADMINISTRATOR)
def mail(request: PageRequest) -> HttpResponseBase:
    rows = undelivered_mail(request.registry).annotate(subject=KT("letter__subject"))
    listing = MailListing(request, rows, bulk_actions=[Action("Send again", request.path)])
    if request.method == "POST":
        pks = list(listing.selected().values_list("pk", flat=True))
        resent = resend_mail(actor=request.actor, now=request.now, pks=pks)
        if resent.queued:
            messages.success(request, f"{counted(resent.queued, 'mail')} will be sent again.")
        if resent.outdated:
            messages.warning(
                request,
                f"Left out {counted(resent.outdated, 'mail')} whose link has been used or "
                "withdrawn, or whose recipient is no longer a member.",
            )
        if not any(resent):
            messages.info(request, "Choose mail that was refused. The rest is still being tried.")
        return redirect(request.get_full_path())
    return listing.respond(
        title="Undelivered mail",
        lead="Once the cause is mended, send a refused mail again. An invitation or a password "
        "reset then gets a new link.",
        crumbs=[("Status", page_url(request.registry, "status"))],
    )
