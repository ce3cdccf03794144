from django.http import HttpResponseBase

from accounts.access import ADMINISTRATOR, PageRequest, page
from certificates.models import State
from core import formats
from core.text import counted
from core.web.components import Stat
from core.web.listing import Listing, columns, filters
from takeover.models import Takeover
from takeover.queries.reconciliation import certificates_by_state, lines


class ReconciliationListing(Listing):
    holder = columns.Text("Account holder", accessor="holder__name", css="name")
    vintage = columns.Vintage("Vintage")
    state = columns.Badge("State")
    in_folder = columns.Integer("In the folder")
    in_ledger = columns.Integer("In the ledger")
    difference = columns.Integer("Difference")

    search = ["holder__name"]
    search_hint = "Account holder"
    filters = {
        "state": filters.Choice("State", State.choices),
        "from": filters.Month("From", "vintage", "gte"),
        "to": filters.Month("To", "vintage", "lte"),
    }
    ordering = ["holder", "vintage", "state"]
    noun = "lines"
    empty = "No certificates were taken over from another registry."


@page(ADMINISTRATOR)
def reconciliation(request: PageRequest) -> HttpResponseBase:
    takeover, lead = Takeover.objects.order_by("pk").last(), ""
    if takeover:
        totals = takeover.control_totals
        lead = (
            "The old registry's certificates, and the ledger's just after the takeover of "
            f"{formats.day(request.registry.today(takeover.at))}. "
            + (
                f"They agree with {counted(totals, 'control total')}."
                if totals
                else "The folder had no control totals."
            )
        )
    return ReconciliationListing(request, lines().select_related("holder")).respond(
        "takeover/reconciliation.html",
        title="Reconciliation",
        lead=lead,
        stats=[Stat(State(s).label, f"{n:,}") for s, n in certificates_by_state().items()],
        takeover=takeover,
    )
