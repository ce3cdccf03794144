from django import forms
from django.contrib import messages
from django.db.models import Case, Count, F, OuterRef, Q, Subquery, When
from django.http import HttpResponseBase
from django.shortcuts import redirect, render
from django.utils.html import format_html
from django.utils.text import Truncator

from accounts.access import WITH_REGULATORS, PageRequest, page
from accounts.models import Webhook, WebhookDelivery
from accounts.operations import webhooks as operations
from accounts.webhooks.addresses import MAX_URL_CHARACTERS
from core.links import page_url
from core.text import counted
from core.web.components import Action
from core.web.listing import Listing, columns, filters
from core.web.pages import confirm_page, form_kwargs, form_page, refusals_as_form_errors

State = WebhookDelivery.State


class WebhookListing(Listing):
    request: PageRequest

    url = columns.Text("Address")
    answer = columns.Text("Last result", default="Nothing sent yet", css="name")
    waiting = columns.Integer("Waiting")
    failed = columns.Integer("Failed")
    created_at = columns.Day("Added", note="created_by__email")

    search = ["url"]
    search_hint = "Address"
    ordering = ["url"]
    noun = "webhooks"
    empty = "Add an address, and your own system hears of each offer, issuance or upload at once."

    def render_url(self, record: Webhook) -> str:
        url = page_url(self.request.registry, "accounts:webhook", record.pk)
        return format_html('<a href="{}">{}</a>', url, Truncator(record.url).chars(60))


class DeliveryListing(Listing):
    type = columns.Code("Event", accessor="event__type")
    event_id = columns.Text("ID")
    at = columns.Moment("Happened", accessor="event__at")
    state = columns.Badge("Status")
    answer = columns.Text("Last result")
    attempts = columns.Integer("Attempts")
    next_at = columns.Moment("Next attempt")

    search = ["event__type"]
    search_hint = "Type of event"
    filters = {"state": filters.Choice("Status", State.choices)}
    ordering = ["-event_id"]
    noun = "deliveries"
    empty = "Your organization's next event will appear here."


class WebhookForm(forms.Form):
    url = forms.CharField(
        label="Address",
        max_length=MAX_URL_CHARACTERS,
        widget=forms.URLInput,
        help_text="An https:// address on the public internet. Each event is posted to it as JSON.",
    )


def _list_url(request: PageRequest) -> str:
    return page_url(request.registry, "accounts:webhooks")


@page(*WITH_REGULATORS, owner=True, inactive=True)
def webhooks(request: PageRequest) -> HttpResponseBase:
    tried = WebhookDelivery.objects.filter(webhook=OuterRef("pk")).exclude(tried_at=None)
    rows = operations.own_webhooks(request.actor).annotate(
        answer=Subquery(tried.order_by("-tried_at").values("answer")[:1]),
        waiting=Count("deliveries", filter=Q(deliveries__state=State.WAITING)),
        failed=Count("deliveries", filter=Q(deliveries__state=State.FAILED)),
    )
    add = Action("Add a webhook", page_url(request.registry, "accounts:new_webhook"), "primary")
    lead = "A webhook gets all of your events. It is removed if the person who added it leaves."
    if request.registry.in_rehearsal:
        lead += " Nothing is sent until the registry is live."
    return WebhookListing(request, rows.select_related("created_by")).respond(
        title="Webhooks",
        lead=lead,
        actions=[add] if request.membership.organization.is_active else [],
    )


@page(*WITH_REGULATORS, owner=True)
def new_webhook(request: PageRequest) -> HttpResponseBase:
    back = _list_url(request)
    crumbs = [("Webhooks", back)]
    form = WebhookForm(**form_kwargs(request))
    if form.is_valid():
        with refusals_as_form_errors(form):
            added = operations.add_webhook(
                actor=request.actor, now=request.now, **form.cleaned_data
            )
            # Rendered without a redirect, so that the secret is never stored in the session.
            context = {"title": str(added), "crumbs": crumbs, "secret": added.secret}
            return render(request, "accounts/new_webhook.html", context)
    return form_page(
        request, form, title="Add a webhook", submit="Add it", cancel_url=back, crumbs=crumbs
    )


@page(*WITH_REGULATORS, owner=True, inactive=True)
def webhook(request: PageRequest, pk: int) -> HttpResponseBase:
    shown = operations.own_webhook(request.actor, pk)
    rows = shown.deliveries.select_related("event").annotate(
        next_at=Case(When(state=State.WAITING, then=F("due_at")))
    )
    if request.membership.organization.is_active:
        listing = DeliveryListing(request, rows, bulk_actions=[Action("Send again", request.path)])
    else:
        listing = DeliveryListing(request, rows.none())
        listing.empty = "Nothing is sent or shown while your organization is not active."
    if request.method == "POST":
        pks = list(listing.selected().values_list("pk", flat=True))
        if count := operations.send_again(
            actor=request.actor, now=request.now, webhook_pk=pk, pks=pks
        ):
            messages.success(request, f"{counted(count, 'event')} will be sent again.")
        else:
            messages.warning(request, "Tick the events to send again.")
        return redirect(request.path)
    remove = page_url(request.registry, "accounts:remove_webhook", pk)
    return listing.respond(
        title=str(shown),
        lead=f"Deliveries of the last {operations.DELIVERIES_KEPT.days} days. One that fails is "
        "tried again for three days.",
        crumbs=[("Webhooks", _list_url(request))],
        actions=[Action("Remove", remove, "danger")],
    )


@page(*WITH_REGULATORS, owner=True, inactive=True)
def remove_webhook(request: PageRequest, pk: int) -> HttpResponseBase:
    shown = operations.own_webhook(request.actor, pk)
    if request.method == "POST":
        operations.remove_webhook(actor=request.actor, now=request.now, webhook_pk=pk)
        messages.success(request, f"The webhook at {shown} is removed.")
        return redirect(_list_url(request))
    waiting = shown.deliveries.filter(state=State.WAITING).count()
    return confirm_page(
        request,
        title="Remove the webhook?",
        submit="Remove it",
        cancel_url=page_url(request.registry, "accounts:webhook", pk),
        facts=[("Address", shown.url), ("Waiting", counted(waiting, "event"))],
        warning="Nothing more is sent to it, not even what is waiting. This cannot be undone.",
        danger=True,
    )
