"""What the pages of imports, exports and other registries share."""

from typing import Any

from django.db.models import Q

from accounts.access import PageRequest
from certificates.models import Export, Import
from certificates.queries.holdings import filter_by_holder
from certificates.queries.public import Serials
from certificates.queries.trail import seals_touching
from certificates.rules.agreements import LAPSE_AFTER
from certificates.views.ledger.serial_listing import (
    SerialSearchListing,
)
from core import formats
from core.links import page_url
from core.web.components import Action, Step, Tab
from core.web.listing import Listing, columns, filters

Status = Export.Status


class ExchangeListing(SerialSearchListing):
    created_at = columns.Day("Date")
    holder = columns.Text("Account holder", accessor="holder__name", css="name")
    quantity = columns.Integer("Certificates")
    status = columns.Badge("Status")

    search_hint = "Serial, registry or account holder"
    filters = {"status": filters.Choice("Status", Status.choices)}
    ordering = ["-pk"]

    def having_serials(self, serials: Serials) -> Q:
        return Q(seal__in=seals_touching(serials))


def exchange_page(request: PageRequest, current: str) -> dict[str, Any]:
    """The heading that the lists of imports, exports and other registries share."""
    names = {"imports": "Imports", "exports": "Exports"}
    if request.actor.is_administrator:
        names["signers"] = "Trusted registries"
        names["outside_registries"] = "Outside registries"
    tabs = [
        Tab(label, page_url(request.registry, f"certificates:{name}"), name == current)
        for name, label in names.items()
    ]
    return {"title": "Imports and exports", "tabs": tabs}


def exchange_list(request: PageRequest, listing: type[Listing], rows: Any, *new: Action) -> Any:
    rows = filter_by_holder(request.actor, rows.select_related("holder").defer("document"))
    return listing(request, rows, exclude=["holder"] if request.actor.is_holder else []).respond(
        **exchange_page(request, listing.noun),
        actions=list(new) if request.actor.can_write else [],
    )


def exchange_facts(shown: Export | Import, addressee: str = "") -> list[tuple[str, Any]]:
    if isinstance(shown, Export):
        ends = [("From", shown.holder.name), ("To", f"{shown.to_account}, in {shown.to_registry}")]
    else:
        ends = [
            ("From", f"{shown.from_account}, in {shown.from_registry}"),
            ("To", shown.holder.name),
        ]
        if addressee != shown.holder.name:
            ends.append(("Addressed to", addressee))
    file = isinstance(shown, Import) and shown.file
    reference = ("File", file.name) if file else ("Reference", str(shown.reference))
    return [*ends, ("Certificates", formats.integer(shown.quantity)), reference]


def exchange_detail(shown: Export | Import, addressee: str = "") -> dict[str, Any]:
    detail = shown.answer
    if isinstance(shown, Export) and shown.outside:
        if shown.status == Status.COMPLETED:
            detail = f"{shown.to_registry}'s reference: {shown.answer}"
    elif shown.status == Status.PENDING and (isinstance(shown, Export) or shown.counterpart_id):
        detail = f"It lapses on {formats.moment(shown.created_at + LAPSE_AFTER)}."
    states: dict[str, Any] = {Status.PENDING: "current", Status.COMPLETED: "done"}
    state = states.get(shown.status, "blocked")
    return {
        "template": "certificates/operation.html",
        "title": str(shown),
        "status": (shown.status, shown.get_status_display()),
        "facts": exchange_facts(shown, addressee),
        "steps": [
            Step("Requested", when=shown.created_at),
            Step(shown.get_status_display(), state, detail, shown.decided_at),
        ],
    }
