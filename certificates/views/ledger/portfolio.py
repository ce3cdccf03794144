"""The portfolio: holdings by state, with filters, totals and a chart."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

from django.db.models import Min, QuerySet, Sum
from django.http import HttpResponseBase
from django.utils.html import format_html
from django.utils.safestring import SafeString

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from accounts.models import Organization, Program
from accounts.rules.fuels import Fuel
from certificates.models import Holding, State, SubAccount
from certificates.models.batches import QUANTITY
from certificates.queries.eligible import eligible_for
from certificates.queries.holding_filters import LOOKUPS
from certificates.queries.holdings import (
    OLDEST_FIRST,
    batches_matching,
    totals_by_state,
    visible_balances,
    visible_holdings,
    visible_sums,
)
from certificates.queries.public import serials_named_by
from certificates.queries.statements import returned_exports
from certificates.rules.serials import pack_programs
from certificates.views.ledger.serial_listing import SerialListing
from certificates.views.vintage_chart import vintage_chart
from core.links import page_url
from core.web.components import Action, Tab
from core.web.listing import columns, filters

# The filters that can be applied to the summed balances, and the lookup for each.
_BALANCE_LOOKUPS = {
    "fuel": "fuel",
    "location": "unit_state",
    "program": "programs__contains",
    "account": "account",
    "holder": "holder__name__icontains",
    "from": "vintage__gte",
    "to": "vintage__lte",
}
_USES = {
    "new_transfer": "Transfer",
    "new_retirement": "Retire",
    "move": "Move",
    "reserve": "Reserve",
    "new_export": "Export",
}


def _eligible(rows: QuerySet[Holding], name: str, code: str) -> QuerySet[Holding]:
    return rows.filter(eligible_for(code))


def _held_by(rows: QuerySet[Holding], name: str, words: str) -> QuerySet[Holding]:
    """Fetch the holder IDs first, so that the planner can estimate their number of holdings."""
    holders = Organization.objects.filter(name__icontains=words)
    return rows.filter(holder__among=list(holders.values_list("pk", flat=True)))


class Portfolio(SerialListing):
    """Holdings in one state. Its filters travel in the query string to the page that uses them."""

    # The names have no minimum width, which would push the quantity off a laptop's screen.
    unit = columns.Text("Unit", accessor="batch__unit_name")
    vintage = columns.Vintage("Vintage", order_by=OLDEST_FIRST)
    holder = columns.Text("Account holder", accessor="holder__name")
    account = columns.Text("Sub-account", accessor="account__name")
    state = columns.Text("Status", visible=False)

    ordering: Sequence[str] = OLDEST_FIRST
    indexed_parents = ["holder"]
    noun = "holdings"
    empty = "Certificates appear here when they are issued to you or you accept a transfer."

    class Meta:
        sequence = ("serial", "unit", "...", "quantity")

    def __init__(self, request: PageRequest, state: str = State.ACTIVE, **options: Any) -> None:
        actor = request.actor
        self.actor, self.sums = actor, visible_sums(actor)
        locations = self.sums.order_by("unit_state").values_list("unit_state", "unit_state")
        programs = Program.objects.order_by("name").values_list("code", "name")
        if actor.is_administrator:
            whose = {"holder": filters.Contains("Account holder", method=_held_by)}
        else:
            accounts = SubAccount.objects.filter(holder=actor.organization_id).order_by("name")
            whose = {"account": filters.Choice("Sub-account", accounts.values_list("pk", "name"))}
        self.filters = {
            **whose,
            "fuel": filters.Choice("Fuel", Fuel.choices, field_name=LOOKUPS["fuel"]),
            "location": filters.Choice(
                "State", locations.distinct(), field_name=LOOKUPS["unit_state"]
            ),
            "program": filters.Choice("Eligibility", programs, method=_eligible),
            "from": filters.Month("From vintage", *LOOKUPS["vintage_from"].split("__")),
            "to": filters.Month("To vintage", *LOOKUPS["vintage_to"].split("__")),
            "unit": filters.Id("Unit", "batch__unit"),
            "generator_id": filters.Id("Generator ID", LOOKUPS["generator_id"]),
        }
        if state != State.ACTIVE:
            self.empty = f"No certificates are {State(state).label.lower()}."
        rows = visible_holdings(actor).filter(state=state).select_related("account", "holder")
        hidden = ["account" if actor.is_administrator else "holder"]
        super().__init__(request, rows, exclude=hidden, **options)
        self.shown_state = state
        if actor.is_administrator and (lookups := self._sum_lookups(leave_out="holder")):
            # Start at the first matching vintage, or filtering by a new fuel would scan all the
            # older ones.
            first = self.sums.filter(state=state, **lookups).aggregate(at=Min("vintage"))["at"]
            self.source.rows = (
                self.matching.filter(vintage__gte=first) if first else self.matching.none()
            )

    def find_words(self, words: Sequence[str]) -> None:
        self.source.rows = self.matching.filter(batches_matching(words, self.actor))

    def render_serial(self, value: str, record: Holding) -> SafeString:
        url = page_url(self.request.registry, "certificates:trail", record.pk)
        return format_html('<a href="{}">{}</a>', url, value)

    def value_serial(self, value: str) -> str:
        return value

    def totals(self) -> Iterable[tuple[date, str, int]]:
        """Matching certificates by vintage and fuel, from the balances if the filters allow."""
        asked = self._asked()
        if self.form.errors or not asked.keys() <= _BALANCE_LOOKUPS.keys():
            sums = self.matching.order_by().values_list("vintage", "batch__fuel")
            return sums.annotate(total=Sum(QUANTITY))
        rows = visible_balances(self.request.actor) if "holder" in asked else self.sums
        matching = rows.filter(state=self.shown_state, **self._sum_lookups())
        return matching.values_list("vintage", "fuel").annotate(total=Sum("quantity"))

    def _asked(self) -> dict[str, Any]:
        return {name: v for name, v in self.form.cleaned_data.items() if v or v == 0}

    def _sum_lookups(self, leave_out: str = "") -> dict[str, Any]:
        return {
            _BALANCE_LOOKUPS[name]: pack_programs([value]) if name == "program" else value
            for name, value in self._asked().items()
            if name in _BALANCE_LOOKUPS and name != leave_out
        }


@page(HOLDER, ADMINISTRATOR)
def portfolio(request: PageRequest) -> HttpResponseBase:
    actor, registry = request.actor, request.registry
    state = request.GET.get("state", "")
    state = state if state in State.values else _opening_state(request)
    uses = {"void": "Void"} if actor.is_administrator else _USES
    usable = state == State.ACTIVE or (actor.is_administrator and state == State.IN_TRANSFER)
    actions = [
        Action(label, page_url(registry, f"certificates:{name}"))
        for name, label in uses.items()
        if usable and actor.can_write
    ]
    listing = Portfolio(request, state, bulk_actions=actions)
    if download := listing.download():
        return download

    totals = list(listing.totals())
    by_state = totals_by_state(listing.sums)
    returned = ""
    if state == State.EXPORTED or State.EXPORTED not in by_state:
        returned = returned_exports(None if actor.is_administrator else actor.organization_id)
    kept = {name: value for name, value in request.GET.items() if name in listing.form.fields}
    return listing.respond(
        "certificates/portfolio.html",
        title="Holdings" if actor.is_administrator else "Portfolio",
        lead="One certificate is one MWh from one unit, fuel and vintage.",
        actions=[]
        if actor.is_administrator
        else [Action("Sub-accounts", page_url(registry, "certificates:sub_accounts"))],
        tabs=[
            Tab(
                one.label,
                page_url(registry, "certificates:portfolio", **kept, state=one),
                current=one == state,
                count=by_state.get(one, 0),
            )
            for one in State
            if one in (State.ACTIVE, state)
            or one in by_state
            or (one == State.EXPORTED and returned)
        ],
        total=sum(total for *_, total in totals),
        state_label=State(state).label.lower(),
        by_fuel=[(Fuel(fuel).label, n) for fuel, n in _by_fuel(totals)],
        chart=vintage_chart("Certificates by vintage", totals, height=150) if totals else "",
        returned=state == State.EXPORTED and returned,
        kept=kept if state == State.ACTIVE else {**kept, "state": state},
    )


def _opening_state(request: PageRequest) -> str:
    """Active, unless a serial was searched for and is held only in another state."""
    if serials := serials_named_by(request.GET.get("q", "")):
        held = visible_holdings(request.actor).filter(serials.overlap)
        states = set(held.values_list("state", flat=True))
        return next((state for state in State if state in states), State.ACTIVE)
    return State.ACTIVE


def _by_fuel(totals: list[tuple[date, str, int]]) -> list[tuple[str, int]]:
    sums: Counter[str] = Counter()
    for _, fuel, total in totals:
        sums[fuel] += total
    return sums.most_common()
