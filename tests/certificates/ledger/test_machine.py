"""Every operation in random order, against a model that keeps one record for each certificate."""

from datetime import date, timedelta
from decimal import Decimal
from functools import partial

import pytest
from django.db import transaction
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from certificates.models import Batch, ForwardDelivery, Holding, Import, Seal
from certificates.operations import exports, forwards, imports, retirements, sub_accounts, transfers
from certificates.operations.issuance import issue_certificates
from certificates.operations.jobs import lapse_offers
from certificates.operations.selection import Item
from certificates.operations.voids import void_certificates
from certificates.queries.verification import CHECKS, verify_ledger
from core.errors import Refusal
from core.periods import add_months
from tests.support.ledger import trust, trust_far
from tests.support.world import World

ACTIONS = ("accept", "reject", "withdraw")
CHOICE = st.integers(0, 1_000)
CUTS = st.lists(st.tuples(CHOICE, CHOICE, CHOICE), min_size=1, max_size=3)
MWH = st.decimals(0, 30, places=2)


def pick(options, choice):
    return options[choice % len(options)]


class Ledger(RuleBasedStateMachine):
    """`serials` maps (registry, serial prefix, serial) to (holder, state)."""

    def __init__(self, west, east, holders, units):
        super().__init__()
        self.west, self.east, self.holders, self.units = west, east, holders, units
        self.savepoint = transaction.savepoint()
        self.now = west.at("2024-06-01")
        self.serials, self.offers, self.exports, self.reported, self.orders = {}, [], [], [], []
        self.report(0, Decimal("20.5"))
        self.report(1, Decimal(12))
        self.issue()

    def teardown(self):
        try:
            self.all_the_evidence_verifies()
        finally:
            transaction.savepoint_rollback(self.savepoint)

    def choose(self, cuts):
        """Ranges of one holder's active holdings, as items and as the model's keys."""
        active = Holding._base_manager.filter(state="active").select_related("batch").order_by("pk")
        owner = pick(active, cuts[0][0]).holder_id
        own = [holding for holding in active if holding.holder_id == owner]
        items, keys = [], []
        for holding, (skip, size) in {pick(own, cut[0]): cut[1:] for cut in cuts}.items():
            first = holding.first + skip % holding.quantity
            quantity = 1 + size % (holding.last - first + 1)
            items.append(Item(holding.pk, quantity, first if skip else None))
            batch = (holding.registry_id, holding.batch.prefix)
            keys += [(*batch, serial) for serial in range(first, first + quantity)]
        return next(actor for actor in self.holders if actor.organization_id == owner), items, keys

    def put(self, keys, actor, state):
        self.serials |= dict.fromkeys(keys, (actor.organization_id, state))

    def other_holder(self, actor):
        return next(h for h in self.holders if h != actor and h.registry == actor.registry)

    def other_world(self, actor):
        return self.east if actor.registry == self.west.registry else self.west

    def has_active(self):
        return any(state == "active" for _, state in self.serials.values())

    @rule(which=CHOICE, mwh=MWH)
    def report(self, which, mwh):
        unit = pick(self.units, which)
        month = add_months(date(2023, 1, 1), sum(one == unit for one, _ in self.reported))
        if month.year == 2023:
            self.load(unit, month, mwh)
            self.reported.append((unit, month))

    @rule(which=CHOICE, mwh=MWH)
    def adjust(self, which, mwh):
        self.load(*pick(self.reported, which), mwh, adjustment=True)
        self.issue()

    def load(self, unit, month, mwh, **options):
        row = self.west.row(unit, f"{month:%Y-%m}", mwh)
        self.west.load(row, on="2024-02-01", by=self.west.admin, **options)

    @rule()
    def issue(self):
        known = list(Batch.objects.values_list("pk", flat=True))
        issue_certificates(actor=self.west.admin, now=self.now)
        for batch in Batch.objects.exclude(pk__in=known):
            owners = []
            for delivery in ForwardDelivery.objects.filter(batch=batch).order_by("pk"):
                owners += [delivery.forward.receiver_id] * delivery.quantity
            owners += [batch.unit.holder_id] * (batch.quantity - len(owners))
            for serial, owner in enumerate(owners, 1):
                self.serials[batch.registry_id, batch.prefix, serial] = (owner, "active")

    @rule(amount=st.sampled_from([{"quantity": 4}, {"percentage": Decimal(45)}]))
    def forward(self, amount):
        sender, receiver = self.holders[:2]
        order = forwards.offer_forward_transfer(
            actor=sender,
            now=self.now,
            unit_pk=self.units[0].pk,
            receiver_id=receiver.organization_id,
            first_vintage=date(2023, 1, 1),
            priority=len(self.orders) + 1,
            **amount,
        )
        self.orders.append(order)
        forwards.decide_forward_transfer(
            actor=receiver, now=self.now, forward_id=order.pk, action="accept"
        )

    @precondition(has_active)
    @rule(cuts=CUTS)
    def offer(self, cuts):
        actor, items, keys = self.choose(cuts)
        receiver_id = self.other_holder(actor).organization_id
        offer = transfers.offer_transfer(
            actor=actor, now=self.now, receiver_id=receiver_id, items=items
        )
        self.offers.append((offer.pk, actor, keys))
        self.put(keys, actor, "in_transfer")

    @precondition(lambda self: self.offers)
    @rule(action=st.sampled_from(ACTIONS))
    def answer(self, action):
        pk, sender, keys = self.offers.pop(0)
        receiver = self.other_holder(sender)
        actor = sender if action == "withdraw" else receiver
        transfers.decide_transfer(actor=actor, now=self.now, transfer_id=pk, action=action)
        self.put(keys, receiver if action == "accept" else sender, "active")

    @precondition(lambda self: self.offers or self.exports)
    @rule()
    def lapse(self):
        self.now += timedelta(days=14)
        for world in (self.west, self.east):
            with world.scope():
                lapse_offers(world.registry, self.now)
        for _, sender, keys in self.offers + self.exports:
            self.put(keys, sender, "active")
        self.offers, self.exports = [], []

    @precondition(has_active)
    @rule(cuts=CUTS, state=st.sampled_from(["retired", "reserved", "voided", "exported", "active"]))
    def use(self, cuts, state):
        actor, items, keys = self.choose(cuts)
        given = {"actor": actor, "now": self.now, "items": items}
        if state == "retired":
            retirements.retire(**given, reason="voluntary", year=2024, beneficiary="Someone")
        elif state == "reserved":
            retirements.reserve(**given)
        elif state == "exported":
            exports.export_certificates(**given, to_registry="FAR", to_account="Someone")
        elif state == "active":
            name = f"Account {Seal._base_manager.count()}"
            account = sub_accounts.add_sub_account(actor=actor, now=self.now, name=name)
            sub_accounts.move_certificates(**given, account_id=account.pk)
        else:
            given["actor"] = (
                self.east if self.other_world(actor) is self.west else self.west
            ).admin
            try:
                void_certificates(**given, reason="An error", against_carry=True)
            except Refusal:
                void_certificates(**given, reason="An error")
        self.put(keys, actor, state)

    @precondition(has_active)
    @rule(cuts=CUTS)
    def export(self, cuts):
        actor, items, keys = self.choose(cuts)
        there = self.other_world(actor).registry.short_name
        export = exports.export_certificates(
            actor=actor, now=self.now, items=items, to_registry=there, to_account="Holder"
        )
        self.exports.append((export.pk, actor, keys))
        self.put(keys, actor, "in_transfer")

    @precondition(lambda self: self.exports)
    @rule(approve=st.sampled_from([True, True, False]))
    def decide(self, approve):
        pk, sender, keys = self.exports.pop(0)
        there = self.other_world(sender)
        request = Import._base_manager.get(counterpart=pk)
        imports.decide_import(
            actor=there.admin, now=self.now, import_id=request.pk, approve=approve, reason="Seen"
        )
        self.put(keys, sender, "exported" if approve else "active")
        if approve:
            self.put([(there.registry.pk, *key[1:]) for key in keys], there.holder, "active")

    @invariant()
    def each_serial_is_in_the_one_holding_that_the_model_expects(self):
        found = [
            ((h.registry_id, h.batch.prefix, serial), (h.holder_id, h.state))
            for h in Holding._base_manager.select_related("batch")
            for serial in range(h.first, h.last + 1)
        ]
        assert sorted(found) == sorted(self.serials.items())

    @invariant()
    def both_ledgers_verify(self):
        """The tables that a later step may rewrite. The rest are checked once, at the end."""
        for world in (self.west, self.east):
            with world.scope():
                for step in ("Energy", "Holdings", "Balances", "Supply", "Transfers"):
                    assert list(dict(CHECKS)[step]()) == []

    def all_the_evidence_verifies(self):
        for world in (self.west, self.east):
            assert verify_ledger(world.registry).differences == []


@pytest.fixture
def new_ledger(world):
    east = World("east")
    trust_far(world)
    trust_far(east)
    trust(world, east)
    trust(east, world)
    holders = [
        actor
        for one in (world, east)
        for actor in (one.holder, one.organization("Buyer", is_holder=True))
    ]
    return partial(Ledger, world, east, holders, [world.unit(), world.unit(holder=holders[1])])


@pytest.mark.slow
def test_no_mixture_of_operations_loses_or_doubles_a_certificate(new_ledger):
    run_state_machine_as_test(new_ledger, settings=settings(max_examples=6, stateful_step_count=25))


def test_one_run_that_is_sure_to_take_every_step(new_ledger):
    ledger, two = new_ledger(), [(0, 1, 1)]
    states = ("retired", "reserved", "voided", "exported", "active")
    for step, *arguments in [
        ("forward", {"quantity": 4}),
        ("report", 0, Decimal(30)),
        ("adjust", 0, Decimal(18)),
        *(step for action in ACTIONS for step in [("offer", two), ("answer", action)]),
        *(("use", two, state) for state in states),
        *(step for approve in (False, True) for step in [("export", two), ("decide", approve)]),
        ("export", [(-1, 0, 0)]),
        ("decide", True),
        ("offer", two),
        ("export", two),
        ("lapse",),
    ]:
        getattr(ledger, step)(*arguments)
        ledger.each_serial_is_in_the_one_holding_that_the_model_expects()
        ledger.both_ledgers_verify()
    ledger.all_the_evidence_verifies()
    kinds = set(Seal._base_manager.values_list("kind", flat=True))
    # The others are in tests/machine and tests/takeover.
    assert kinds == set(Seal.Kind.values) - {"amend", "reverse", "await", "unhold", "takeover"}
