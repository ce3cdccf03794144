from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from django.db.models import Count, OuterRef, Subquery
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from accounts.queries.public_names import shown_name
from accounts.queries.tenures import as_held
from certificates.models import ForwardTally, ForwardTransfer
from certificates.queries.forward_outlook import outlook_of, passing_orders
from certificates.queries.forwards import shortfalls, unit_label
from certificates.queries.transfers import visible_agreements
from certificates.rules.agreements import FORWARD_TRANSITIONS, available_actions
from certificates.views.ledger.serial_listing import NumberedLink
from certificates.views.ledger.transfers import AgreementListing
from core.links import page_url
from core.web.components import Action, Step
from core.web.listing import Listing, columns, filters
from core.web.tones import badge


class ForwardListing(AgreementListing):
    id = NumberedLink("Order", to="certificates:forward")
    unit = columns.Text("Unit", accessor="unit_name", note="unit__generator_id")
    vintages = columns.Text("Vintages", order_by="first_vintage")
    amount = columns.Text("Amount", orderable=False)
    priority = columns.Integer("Priority")
    status = columns.Badge("Status")
    short = columns.Integer("Short months")

    search = [*AgreementListing.search, "unit_name", "unit__generator_id"]
    search_hint = "Unit or account holder"
    filters = {"status": filters.Choice("Status", ForwardTransfer.Status.choices)}
    noun = "forward transfers"
    empty = "A holder with a long-term contract can set one up in place of monthly transfers."

    class Meta:
        sequence = ("id", "unit", "...")


class DeliveryListing(Listing):
    batch = columns.Code("Batch", orderable=False, empty_values=())
    vintage = columns.Vintage("Vintage")
    day = columns.Day("Delivered", orderable=False)
    delivered = columns.Integer("Certificates")
    due = columns.Integer("Due")
    cause = columns.Text("Delivery", empty_values=())
    explanation = columns.Text("Why", orderable=False, css="long")

    ordering = ["-vintage"]
    noun = "deliveries"
    empty = "Once the order is accepted, each issuance adds what it delivered."

    def __init__(self, request: PageRequest, order: ForwardTransfer) -> None:
        latest = order.deliveries.filter(vintage=OuterRef("vintage")).order_by("-pk")
        day = Subquery(latest.values("batch__seal__at")[:1])
        super().__init__(request, order.tallies.annotate(day=day))
        self.prefixes = defaultdict(list)
        for delivery in order.deliveries.select_related("batch").order_by("pk"):
            self.prefixes[delivery.vintage].append(delivery.batch.prefix)

    def render_batch(self, record: ForwardTally) -> str:
        return ", ".join(self.prefixes[record.vintage])

    value_batch = render_batch

    def value_cause(self, record: ForwardTally) -> str:
        return "Short" if record.cause else "In full"

    def render_cause(self, record: ForwardTally) -> str:
        return badge("delivery", self.value_cause(record), tone="warn" if record.cause else "good")


@page(HOLDER, ADMINISTRATOR)
def forwards(request: PageRequest) -> HttpResponseBase:
    rows = visible_agreements(request.actor, ForwardTransfer).select_related("unit")
    short = ForwardTally.objects.filter(forward=OuterRef("pk")).exclude(cause="").values("forward")
    rows = rows.annotate(
        unit_name=shown_name(path="unit__", otherwise=as_held("name", day="first_vintage")),
        short=Subquery(short.annotate(months=Count("pk")).values("months")),
    )
    new = Action(
        "New forward transfer", page_url(request.registry, "certificates:new_forward"), "primary"
    )
    return ForwardListing(request, rows).respond(
        title="Forward transfers",
        lead="Standing orders that pass on a unit's certificates as they are issued.",
        actions=[new] if request.actor.is_holder and request.actor.can_write else [],
    )


@page(HOLDER, ADMINISTRATOR)
def forward(request: PageRequest, pk: int) -> HttpResponseBase:
    actor = request.actor
    shown = get_object_or_404(visible_agreements(actor, ForwardTransfer), pk=pk)
    decisions = available_actions(
        FORWARD_TRANSITIONS, shown.side_of(actor.organization_id), shown.status
    )
    latest = Step(f"Awaiting {shown.receiver}", "current")
    if shown.decided_at:
        running = shown.status == ForwardTransfer.Status.ACTIVE
        latest = Step(
            shown.get_status_display(), "done" if running else "blocked", "", shown.decided_at
        )
    return DeliveryListing(request, shown).respond(
        "certificates/forward.html",
        title=str(shown),
        crumbs=[("Forward transfers", page_url(request.registry, "certificates:forwards"))],
        status=(shown.status, shown.get_status_display()),
        actions=[
            Action(
                answer.capitalize(),
                page_url(request.registry, "certificates:decide_forward", pk, answer),
                "primary" if answer == "accept" else "danger",
            )
            for answer in decisions
            if actor.can_write
        ],
        facts=order_facts(shown),
        warnings=list(shortfalls(shown)),
        steps=[Step("Offered", when=shown.created_at), latest, *_answers(shown)],
        order=shown,
        outlook=outlook_of(shown) if shown.status in ("pending", "active") else None,
        passing=passing_orders(shown) if shown.receiver_id == actor.organization_id else [],
    )


def _answers(shown: ForwardTransfer) -> Iterator[Step]:
    for answer in shown.consents.select_related("passing").order_by("pk"):
        label = "Let a later order go first" if answer.given else "Kept its place"
        yield Step(label, detail=f"The later order is for {answer.passing.amount}.", when=answer.at)


def order_facts(shown: ForwardTransfer) -> list[tuple[str, Any]]:
    return [
        ("From", shown.sender),
        ("To", shown.receiver),
        ("Unit", unit_label(shown)),
        ("Vintages", shown.vintages),
        ("Amount", shown.amount),
        ("Priority", shown.priority),
        *([("Note", shown.note)] if shown.note else []),
    ]
