from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from django.db.models import (
    BigIntegerField,
    Case,
    Count,
    OuterRef,
    Q,
    QuerySet,
    Subquery,
    Value,
    When,
)
from django.db.models.functions import Coalesce
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.utils.html import format_html

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from accounts.queries.public_names import shown_name
from accounts.queries.tenures import as_held
from certificates.models import ForwardConsent, ForwardDelivery, ForwardTally, ForwardTransfer
from certificates.queries.forward_outlook import outlook_by_unit, outlook_of, passing_orders
from certificates.queries.forwards import shortfalls, unit_label, unit_labels
from certificates.queries.irrevocable import needs_both_to_end
from certificates.queries.trades import terms_seen_by
from certificates.queries.transfers import visible_agreements
from certificates.rules.agreements import FORWARD_TRANSITIONS, available_actions
from certificates.views.ledger.serial_listing import NumberedLink
from certificates.views.ledger.transfers import AgreementListing
from core.links import page_url
from core.periods import format_vintage
from core.web.components import Action, Step
from core.web.listing import Listing, columns, filters
from core.web.tones import badge

_ORDER = Coalesce("lead", "pk", output_field=BigIntegerField())


class ForwardListing(AgreementListing):
    id = NumberedLink("Order", to="certificates:forward")
    unit = columns.Text("Unit", accessor="unit_name", note="only_unit")
    vintages = columns.Text("Vintages", order_by="first_vintage")
    amount = columns.Text("Amount", orderable=False)
    priority = columns.Integer("Priority")
    status = columns.Badge("Status", note="kind")
    short = columns.Integer("Short months")
    irrevocable = columns.YesNo("Irrevocable", visible=False)

    search = [*AgreementListing.search, "unit_name", "unit__generator_id"]
    search_hint = "Unit or account holder"
    filters = {"status": filters.Choice("Status", ForwardTransfer.Status.choices)}
    noun = "forward transfers"
    empty = "A holder with a long-term contract can set one up in place of monthly transfers."

    class Meta:
        sequence = ("id", "unit", "...")

    def find(self, words: list[str]) -> None:
        """An order on many units is found by any of them."""
        orders = self.matching
        self.source.rows = _with_unit_names(
            ForwardTransfer.objects.filter(
                Q(pk__in=orders.values("pk")) | Q(lead__in=orders.values("pk"))
            )
        )
        super().find(words)
        self.source.rows = orders.filter(pk__in=self.matching.values(order=_ORDER))

    def render_unit(self, record: Any) -> str:
        return f"{record.other_units + 1:,} units" if record.other_units else record.unit_name

    def render_amount(self, record: Any) -> str:
        return f"{record.amount}, from each unit" if record.other_units else record.amount


class DeliveryListing(Listing):
    batch = columns.Code("Batch", note="unit", orderable=False, empty_values=())
    vintage = columns.Vintage("Vintage")
    day = columns.Day("Delivered", orderable=False)
    delivered = columns.Integer("Certificates")
    due = columns.Integer("Due")
    cause = columns.Text("Delivery", empty_values=())
    explanation = columns.Text("Why", orderable=False, css="name")
    confirmation = columns.Text(
        "Confirmation", orderable=False, empty_values=(), exclude_from_export=True
    )

    unit = columns.Text("Unit", visible=False, empty_values=())

    ordering = ["-vintage"]
    noun = "deliveries"
    empty = "Once the order is accepted, each issuance adds what it delivered."

    def __init__(self, request: PageRequest, order: ForwardTransfer) -> None:
        deliveries = ForwardDelivery.objects.filter(forward__in=order.parts())
        same = {"forward": OuterRef("forward"), "vintage": OuterRef("vintage")}
        latest = ForwardDelivery.objects.filter(**same).order_by("-pk")
        day = Subquery(latest.values("batch__seal__at")[:1])
        unused = [] if len(order.rows) > 1 else ["unit"]
        unused += [] if order.side_of(request.actor.organization_id) else ["confirmation"]
        tallies = ForwardTally.objects.filter(forward__in=order.parts())
        super().__init__(request, tallies.annotate(day=day), exclude=unused)
        self.labels = dict(
            zip([row.pk for row in order.rows], unit_labels(order.rows), strict=True)
        )
        self.pdf_url = page_url(request.registry, "certificates:delivery_confirmation", order.pk)
        self.prefixes = defaultdict(list)
        for delivery in deliveries.select_related("batch").order_by("pk"):
            self.prefixes[delivery.forward_id, delivery.vintage].append(delivery.batch.prefix)

    def value_unit(self, record: ForwardTally) -> str:
        return self.labels[record.forward_id]

    def prepare(self, records: list[Any]) -> None:
        for record in records:
            record.unit = self.value_unit(record) if len(self.labels) > 1 else ""

    def render_confirmation(self, record: ForwardTally) -> str:
        if not self.render_batch(record):
            return self.default
        link = '<a href="{0}?vintage={1}">PDF<span class="visually-hidden"> of {1}</span></a>'
        return format_html(link, self.pdf_url, format_vintage(record.vintage))

    def render_batch(self, record: ForwardTally) -> str:
        return ", ".join(self.prefixes[record.forward_id, record.vintage])

    value_batch = render_batch

    def value_cause(self, record: ForwardTally) -> str:
        return "Short" if record.cause else "In full"

    def render_cause(self, record: ForwardTally) -> str:
        return badge("delivery", self.value_cause(record), tone="warn" if record.cause else "good")


def _with_unit_names(rows: QuerySet[ForwardTransfer]) -> QuerySet[Any]:
    then = as_held("name", day="first_vintage")
    return rows.annotate(unit_name=shown_name(path="unit__", otherwise=then))


@page(HOLDER, ADMINISTRATOR)
def forwards(request: PageRequest) -> HttpResponseBase:
    rows = visible_agreements(request.actor, ForwardTransfer).select_related("unit")
    others = ForwardTransfer.objects.filter(lead=OuterRef("pk")).values("lead")
    own = OuterRef(OuterRef("pk"))
    parts = ForwardTransfer.objects.filter(Q(pk=own) | Q(lead=own))
    short = ForwardTally.objects.filter(forward__in=parts).exclude(cause="").values("registry")
    rows = _with_unit_names(rows).annotate(
        other_units=Subquery(others.annotate(count=Count("pk")).values("count")),
        kind=Case(When(irrevocable=True, then=Value("Irrevocable"))),
        only_unit=Case(When(other_units=None, then="unit__generator_id")),
        short=Subquery(short.annotate(months=Count("vintage", distinct=True)).values("months")),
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
                label, page_url(request.registry, "certificates:decide_forward", pk, action), style
            )
            for action, (label, style) in decisions(actor.organization_id, shown).items()
            if actor.can_write
        ],
        facts=order_facts(shown, actor.organization_id),
        warnings=[*_request_to_end(shown), *shortfalls(shown)],
        steps=[Step("Offered", when=shown.created_at), latest, *_answers(shown)],
        order=shown,
        **outlook_context(shown),
        passing=passing_orders(shown) if shown.receiver_id == actor.organization_id else [],
    )


def decisions(organization_id: int, shown: ForwardTransfer) -> dict[str, tuple[str, Any]]:
    """The label and style of each thing that this side can do now."""
    side = shown.side_of(organization_id)
    if side and shown.end_requested_by_id not in (None, organization_id):
        return {"keep": ("Decline to end", ""), "end": ("Agree to end", "danger")}
    found = {
        action: (action.capitalize(), "primary" if action == "accept" else "danger")
        for action in available_actions(FORWARD_TRANSITIONS, side, shown.status)
    }
    if "end" in found and needs_both_to_end(shown):
        if shown.end_requested_by_id:
            return {"keep": ("Withdraw the request to end", "")}
        return {"end": ("Ask to end", "danger")}
    return found


def outlook_context(shown: ForwardTransfer) -> dict[str, Any]:
    if len(shown.rows) > 1:
        return {"units": outlook_by_unit(shown)}
    return {"outlook": outlook_of(shown)} if shown.status in ("pending", "active") else {}


def _request_to_end(shown: ForwardTransfer) -> Iterator[str]:
    if shown.end_requested_by:
        yield f"{shown.end_requested_by} asks to end this order. It runs on until both sides agree."


def _answers(shown: ForwardTransfer) -> Iterator[Step]:
    answers = ForwardConsent.objects.filter(forward__in=shown.parts()).select_related("passing")
    for answer in {one.passing.number: one for one in answers.order_by("pk")}.values():
        label = "Let a later order go first" if answer.given else "Kept its place"
        yield Step(label, detail=f"The later order is for {answer.passing.amount}.", when=answer.at)


def order_facts(shown: ForwardTransfer, organization_id: int) -> list[tuple[str, Any]]:
    count = len(shown.rows)
    ending = "Yes: it ends early only if both sides agree" if shown.irrevocable else "No"
    return [
        ("From", shown.sender),
        ("To", shown.receiver),
        ("Units", f"{count:,}") if count > 1 else ("Unit", unit_label(shown)),
        ("Vintages", shown.vintages),
        ("Amount", f"{shown.amount}, from each unit" if count > 1 else shown.amount),
        ("Priority", shown.priority),
        ("Irrevocable", ending),
        *terms_seen_by(organization_id, shown),
        *([("Note", shown.note)] if shown.note else []),
    ]
