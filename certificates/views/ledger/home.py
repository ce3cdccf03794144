"""The ledger's menu items, home page entries and section of a unit's page."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Count, Min, QuerySet, Sum

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest
from accounts.models import Unit
from accounts.views.units.tabs import UNIT_TABS
from certificates.models import Export, ForwardTransfer, Import, State, Transfer, Verification
from certificates.queries.approvals import awaiting
from certificates.queries.forwards import orders_asked_to_yield
from certificates.queries.holdings import totals_by_state, visible_sums
from certificates.queries.reversals import reversals_awaiting
from certificates.queries.runs import next_run_day
from certificates.queries.transfers import visible_agreements
from certificates.queries.voids import voids_facing_adjustment
from certificates.rules.agreements import LAPSE_AFTER
from core.formats import integer
from core.links import page_url
from core.text import counted
from core.web import home
from core.web.components import Stat, Tab, Todo
from core.web.navigation import MENU, MenuItem, Section


@home.todos.register
def offers_to_answer(request: PageRequest) -> Iterator[Todo]:
    if not request.actor.is_holder:
        return
    waiting = {"receiver": request.actor.organization_id, "status": "pending"}
    offers = Transfer.objects.filter(**waiting, lapses_at__gt=request.now).aggregate(
        count=Count("pk"), offered=Sum("quantity"), due=Min("lapses_at")
    )
    if offers["count"]:
        yield Todo(
            f"{counted(offers['count'], 'transfer')} to answer",
            page_url(request.registry, "certificates:transfers"),
            detail=f"You are offered {counted(offers['offered'], 'certificate')}.",
            action="Answer",
            due=offers["due"],
        )
    forwards = ForwardTransfer.objects.filter(**waiting, lead=None).aggregate(
        count=Count("pk"), since=Min("created_at")
    )
    if forwards["count"]:
        yield Todo(
            f"{counted(forwards['count'], 'forward transfer')} to answer",
            page_url(request.registry, "certificates:forwards", status="pending"),
            detail="Accept once, and your share arrives at each issuance.",
            action="Answer",
            since=forwards["since"],
        )


@home.todos.register
def requests_to_approve(request: PageRequest) -> Iterator[Todo]:
    if not request.actor.is_holder:
        return
    found = awaiting(request.actor).aggregate(count=Count("pk"), since=Min("created_at"))
    if found["count"]:
        yield Todo(
            f"{counted(found['count'], 'request')} to approve",
            page_url(request.registry, "certificates:approvals", status="pending"),
            detail="Nothing happens until a second member approves.",
            action="Decide",
            due=found["since"] + LAPSE_AFTER,
        )


@home.todos.register
def consents_to_give(request: PageRequest) -> Iterator[Todo]:
    if request.actor.is_holder and (orders := orders_asked_to_yield(request.actor.organization_id)):
        yield Todo(
            "A later forward transfer asks to go ahead of yours",
            page_url(request.registry, "certificates:forward", orders[0]),
            detail="Yours keeps its place unless you consent.",
            action="Answer",
        )


@home.todos.register
def ends_to_answer(request: PageRequest) -> Iterator[Todo]:
    if not request.actor.is_holder:
        return
    asked = visible_agreements(request.actor, ForwardTransfer).exclude(end_requested_by=None)
    if order := asked.exclude(end_requested_by=request.actor.organization_id).first():
        yield Todo(
            f"{order.end_requested_by} asks to end {str(order).lower()}",
            page_url(request.registry, "certificates:forward", order.pk),
            detail="It is irrevocable, and runs on unless you agree.",
            action="Answer",
        )


@home.todos.register
def administrators_queues(request: PageRequest) -> Iterator[Todo]:
    if not request.actor.is_administrator:
        return
    check = Verification.objects.defer("differences").order_by("pk").last()
    if check and check.difference_count:
        yield Todo(
            "The ledger does not verify",
            page_url(request.registry, "certificates:seals"),
            detail=f"The nightly check found {counted(check.difference_count, 'difference')}.",
            due=check.at,
            tone="bad",
        )


@home.todos.register
def exchanges_to_decide(request: PageRequest) -> Iterator[Todo]:
    queues: list[tuple[QuerySet[Any], str, str]] = []
    if request.actor.is_administrator:
        queues.append((Import.objects.filter(outside=False), "import", "approve"))
        queues.append((Export.objects.filter(outside=True), "export", "confirm"))
    elif request.actor.is_holder:
        own = Import.objects.filter(outside=True, holder=request.actor.organization_id)
        queues.append((own, "import", "accept"))
    for rows, noun, verb in queues:
        pending = rows.filter(status=Import.Status.PENDING)
        found = pending.aggregate(count=Count("pk"), since=Min("created_at"))
        if found["count"]:
            yield Todo(
                f"{counted(found['count'], noun)} to {verb}",
                page_url(request.registry, f"certificates:{noun}s", status="pending"),
                action="Decide",
                since=found["since"],
            )


@home.todos.register
def reversals_to_decide(request: PageRequest) -> Iterator[Todo]:
    if request.actor.is_administrator or request.actor.is_regulator:
        for reversal in reversals_awaiting(request.actor):
            retirement = reversal.retirement
            yield Todo(
                f"{retirement.holder} asks to reverse a retirement",
                page_url(request.registry, "certificates:reversal", retirement.pk),
                detail=f"{retirement}, of {counted(retirement.quantity, 'certificate')}.",
                action="Decide",
                since=reversal.created_at,
            )


@home.todos.register
def voids_to_set_off(request: PageRequest) -> Iterator[Todo]:
    """The monthly cycle runs unattended, and may pay an adjustment off in the same run."""
    if request.actor.is_administrator and (lines := voids_facing_adjustment()):
        seals = sorted({line.seal.pk for line in lines if line.seal})
        yield Todo(
            f"{counted(len(seals), 'void')} may be paid for twice",
            page_url(request.registry, "certificates:set_off", seals[0]),
            detail=f"An adjustment is about to lower {lines[0].subject}.",
            action="Check",
            due=next_run_day(request.registry, request.registry.today(request.now)),
        )


@home.stats.register
def certificates_held(request: PageRequest) -> Iterator[Stat]:
    if not (request.actor.is_holder or request.actor.is_administrator):
        return
    totals = totals_by_state(visible_sums(request.actor))
    in_transfer = totals.get(State.IN_TRANSFER)
    for state, note in (
        (State.ACTIVE, f"{in_transfer:,} more in transfer" if in_transfer else ""),
        (State.RETIRED, ""),
    ):
        url = page_url(request.registry, "certificates:portfolio", state=state)
        yield Stat(f"{state.label} certificates", integer(totals.get(state, 0)), note=note, url=url)


def unit_certificates(request: PageRequest, unit: Unit) -> Iterator[Tab]:
    if request.actor.is_holder or request.actor.is_administrator:
        yield Tab(
            "Certificates", page_url(request.registry, "certificates:portfolio", unit=unit.pk)
        )


UNIT_TABS.add(unit_certificates)


_BOTH = (HOLDER, ADMINISTRATOR)

MENU.add(
    MenuItem(Section.CERTIFICATES, "Portfolio", "certificates:portfolio", (HOLDER,), 10),
    MenuItem(Section.CERTIFICATES, "Holdings", "certificates:portfolio", (ADMINISTRATOR,), 10),
    MenuItem(Section.CERTIFICATES, "Transfers", "certificates:transfers", _BOTH, 20),
    MenuItem(Section.CERTIFICATES, "Forward transfers", "certificates:forwards", _BOTH, 22),
    MenuItem(Section.CERTIFICATES, "Retirements", "certificates:retirements", _BOTH, 24),
    MenuItem(Section.CERTIFICATES, "Imports and exports", "certificates:imports", _BOTH, 26),
    MenuItem(Section.CERTIFICATES, "Approvals", "certificates:approvals", (HOLDER,), 28),
    MenuItem(Section.STATEMENTS, "Ledger", "certificates:seals", (ADMINISTRATOR,), 90),
)
