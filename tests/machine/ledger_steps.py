"""Issuance, and what is done with certificates."""

from collections import Counter
from dataclasses import replace
from datetime import date
from decimal import Decimal

from accounts.operations.administration import change_registry
from accounts.rules.fuels import RENEWABLE_FUELS
from certificates.models import ApprovalRule, Batch, Carry, CarryOffset, Holding
from certificates.operations import approvals, forwards, retirements, transfers, voids
from certificates.operations.forward_consent import answer_passing
from certificates.operations.issuance import issue_certificates
from certificates.operations.jobs import lapse_offers
from certificates.operations.offers import requests_holding
from certificates.operations.selection import Item, Oldest, select_parts
from certificates.operations.spending import spend
from certificates.rules.agreements import LAPSE_AFTER
from tests.machine.oracle_certificates import GAS, Order, entitlements
from tests.machine.oracle_reports import ADMIN, MWH, first_day
from tests.machine.scene import GROUPABLE, HOLDERS, lot_of, month_of


def issue(scene):
    due = {name: meter.due(scene.today) for name, meter in scene.meters.items()}
    run = scene.do(ADMIN, issue_certificates)
    assert (run.reports if run else 0) == sum(map(len, due.values()))
    set_off, credits = scene.books.set_off.total(), []
    for name, months in due.items():
        meter = scene.meters[name]
        scene.seen[f"adjusted {name}"] += any(meter.figures[m].issued_wh for m in months)
        credits += scene.books.credits(meter, months)
    scene.groups.settle(scene.books, credits)
    scene.seen["brought carry in"] = scene.groups.brought
    scene.seen["void before its adjustment"] += scene.books.set_off.total() > set_off


def change_fuel_policy(scene):
    """Gas starts or stops earning. The registry picks the vintage: any that is still unissued."""
    if not scene.books.of_lot:
        return
    gas_earns, registry = scene.books.gas_earns, scene.actors[ADMIN].registry
    earns = not gas_earns[max(gas_earns)]
    same = {key: getattr(registry, key) for key in ("name", "time_zone", "require_two_factor")}
    fuels = RENEWABLE_FUELS | {GAS} if earns else RENEWABLE_FUELS
    scene.do(ADMIN, change_registry, **same, policy={}, earning_fuels=fuels)
    registry.refresh_from_db()
    starts = [date.fromisoformat(day) for day in registry.fuel_policy]
    if len(starts) < len(gas_earns):
        # It took back a change that no vintage had been issued under.
        first, _ = gas_earns.popitem()
    else:
        gas_earns[first := month_of(max(starts))] = earns
    assert first > max(month for _, _, month in scene.books.of_lot)


def _any_part(scene, *states):
    """A holding, its holder and lot, and some of its certificates."""
    holdings = Holding.objects.filter(state__in=states).select_related("batch")
    if holding := scene.pick(holdings.order_by("batch", "first")):
        item = Item(holding.pk, scene.random.randint(1, holding.quantity))
        return holding, scene.names[holding.holder_id], lot_of(holding.batch), item
    return None, None, None, None


def _other_holder(scene, holder):
    return scene.pick(other for other in HOLDERS if other != holder)


def offer(scene):
    holding, sender, lot, item = _any_part(scene, "active")
    if holding:
        receiver = _other_holder(scene, sender)
        to = scene.actors[receiver].organization_id
        made = scene.do(sender, transfers.offer_transfer, receiver_id=to, items=[item])
        scene.books.move(lot, item.quantity, (sender, "active"), (sender, "in_transfer"))
        scene.offers[made.pk] = lot, item.quantity, sender, receiver, made.lapses_at


def _close_offer(scene, pk, accepted=False):
    lot, quantity, sender, receiver, _ = scene.offers.pop(pk)
    holder = receiver if accepted else sender
    scene.books.move(lot, quantity, (sender, "in_transfer"), (holder, "active"))


def _lapse(scene):
    lapse_offers(scene.world.registry, scene.now)
    for pk in [pk for pk, (*_, lapses_at) in scene.offers.items() if lapses_at <= scene.now]:
        _close_offer(scene, pk)
    for pk in [pk for pk, (*_, lapses_at) in scene.requests.items() if lapses_at <= scene.now]:
        _close_request(scene, pk)


def ask_approval(scene):
    """Of the oldest of one lot. The rule lasts for this step only, so the others need none."""
    holding, holder, lot, item = _any_part(scene, "active")
    if not holding:
        return
    batch, receiver = holding.batch, scene.pick([None, _other_holder(scene, holder)])
    filters = {"generator_id": batch.generator_id, "fuel": batch.fuel}
    filters |= dict.fromkeys(("vintage_from", "vintage_to"), batch.vintage)
    use = {"kind": "retirement", "reason": "voluntary", "year": 2024, "beneficiary": "Town"}
    if receiver:
        use = {"kind": "transfer", "receiver_id": scene.actors[receiver].organization_id}
    rule = ApprovalRule.objects.create(registry=batch.registry, holder=holding.holder, above=0)
    asked = scene.do(holder, spend, items=[Oldest(item.quantity, filters)], **use)
    rule.delete()
    scene.books.move(lot, item.quantity, (holder, "active"), (holder, "in_transfer"))
    scene.requests[asked.pk] = lot, item.quantity, holder, receiver, scene.now + LAPSE_AFTER
    if scene.chance(0.5):
        decide_request(scene)


def _close_request(scene, pk, state="active"):
    lot, quantity, holder, *_ = scene.requests.pop(pk)
    scene.books.move(lot, quantity, (holder, "in_transfer"), (holder, state))


def decide_request(scene):
    _lapse(scene)
    if not (pk := scene.pick(scene.requests)):
        return
    *request, receiver, _ = scene.requests[pk]
    holder = request[-1]
    assert not scene.attempt(holder, approvals.approve_request, approval_id=pk)
    if scene.chance(0.3):
        scene.do(holder, approvals.end_request, approval_id=pk, action="withdraw")
        _close_request(scene, pk)
        return
    assert scene.attempt(f"{holder}'s second", approvals.approve_request, approval_id=pk)
    if receiver:
        del scene.requests[pk]
        scene.offers[scene.result.results[0]] = *request, receiver, scene.now + LAPSE_AFTER
    else:
        _close_request(scene, pk, "retired")


def answer_offer(scene):
    _lapse(scene)
    if pk := scene.pick(scene.offers):
        action = scene.pick(["accept", "accept", "reject", "withdraw"])
        who = scene.offers[pk][2 if action == "withdraw" else 3]
        assert scene.attempt(who, transfers.decide_transfer, transfer_id=pk, action=action)
        _close_offer(scene, pk, action == "accept")


def retire(scene):
    holding, holder, lot, item = _any_part(scene, "active")
    if holding:
        claim = {"reason": "voluntary", "year": scene.today.year, "beneficiary": "Town"}
        assert scene.attempt(holder, retirements.retire, items=[item], **claim)
        scene.books.move(lot, item.quantity, (holder, "active"), (holder, "retired"))


def void(scene):
    holding, holder, lot, item = _any_part(scene, "active", "in_transfer")
    if not holding:
        return
    books, cause = scene.books, scene.pick(["too_high", "too_high", "against_carry", None])
    options = {cause: True} if cause else {}
    waiting = requests_holding(select_parts(scene.actors[ADMIN], [item]))
    if not scene.attempt(ADMIN, voids.void_certificates, items=[item], reason="Wrong", **options):
        # It is refused only where it would be set against nothing.
        if cause == "too_high":
            assert (
                books.lowered[lot]
                and -books.carry[lot[:2]] < (books.waiting[lot] + item.quantity) * MWH
            )
        else:
            assert cause and books.carry[lot[:2]] >= 0
        return
    if waiting:
        _close_request(scene, waiting[0].pk)
    elif holding.state == "in_transfer":
        _close_offer(scene, holding.transfer_id)
        scene.seen["void on offer"] += 1
    books.move(lot, item.quantity, (holder, "active"), (holder, "voided"))
    if cause == "too_high":
        books.waiting[lot] += item.quantity
        books.set_against_adjustment(lot)
    elif cause:
        books.set_against_carry(lot, item.quantity)
    else:
        scene.plain_voids.append((scene.result.seal.pk, lot, item.quantity))


def set_void_against_carry(scene):
    if scene.plain_voids:
        pk, lot, quantity = scene.plain_voids.pop(0)
        assert scene.attempt(ADMIN, voids.set_void_against_carry, seal_id=pk)
        scene.books.waiting[lot] += quantity - scene.books.set_against_carry(lot, quantity)


def propose_forward(scene):
    name = scene.pick(scene.meters)
    since, sender = max(scene.meters[name].holders.items())
    first = since + scene.pick([0, 0, 1, 2])
    months = range(first, first + scene.pick([3, 24]))
    amount = scene.pick([(scene.random.randint(1, 8), None), (None, scene.random.randint(9, 70))])
    order = Order(
        sender, _other_holder(scene, sender), name, months, scene.pick([1, 2, 3]), *amount
    )
    order.irrevocable = scene.chance(0.3)
    others = [unit for unit in scene.meters[name].commenced if unit != name and scene.chance(0.5)]
    if scene.attempt(
        sender,
        forwards.offer_forward_transfer,
        unit_pk=scene.units[name].pk,
        receiver_id=scene.actors[order.receiver].organization_id,
        first_vintage=first_day(months[0]),
        last_vintage=first_day(months[-1]),
        priority=order.priority,
        irrevocable=order.irrevocable,
        other_unit_pks=[scene.units[unit].pk for unit in others],
        quantity=order.quantity,
        percentage=order.percentage and Decimal(order.percentage),
    ):
        assert not [s for s in scene.groups.reaching(name, first) if s[0] <= months[-1]]
        for unit in (name, *others):
            fresh = {"may_pass": set(), "issued": Counter(), "delivered": Counter()}
            scene.orders[replace(order, unit=unit, **fresh)] = scene.result.pk


def _on_each_unit(scene, order):
    return [other for other, pk in scene.orders.items() if pk == scene.orders[order]]


def _meter_of(scene, order):
    return next(meter for meter in scene.meters.values() if order.unit in meter.commenced)


def close_order(scene, order):
    """Withdraw or end it. One side's word is not enough while it binds."""
    parts, asked = _on_each_unit(scene, order), {"forward_id": scene.orders[order]}
    if order not in scene.books.orders:
        scene.do(order.sender, forwards.decide_forward_transfer, action="withdraw", **asked)
    else:
        first, second = scene.random.sample([order.sender, order.receiver], 2)
        left = scene.do(first, forwards.decide_forward_transfer, action="end", **asked)
        binds = order.irrevocable and order.binds(_meter_of(scene, order))
        assert left.status == ("active" if binds else "ended")
        if binds:
            scene.do(second, forwards.decide_forward_transfer, action="end", **asked)
    scene.books.orders[:] = [other for other in scene.books.orders if other not in parts]
    for part in parts:
        del scene.orders[part]


def decide_forward(scene):
    """Accept one, perhaps with the consent of earlier receivers, or end one that is in force."""
    in_force = scene.books.orders
    if not (order := scene.pick(scene.orders)) or (order in in_force and scene.chance(0.7)):
        return
    if order in in_force:
        close_order(scene, order)
        return
    pk, parts = scene.orders[order], _on_each_unit(scene, order)
    holders = _meter_of(scene, order).holders if order.irrevocable else {0: order.sender}
    accepted = scene.attempt(
        order.receiver, forwards.decide_forward_transfer, forward_id=pk, action="accept"
    )
    assert accepted == (holders[max(holders)] == order.sender)
    if not accepted:
        return
    for earlier in in_force:
        asked = {"forward_id": scene.orders[earlier], "passing_id": pk}
        if scene.chance(0.6) and scene.attempt(
            earlier.receiver, answer_passing, consent=True, **asked
        ):
            for part in parts:
                part.may_pass.update(_on_each_unit(scene, earlier))
    in_force += parts


def check_final_count(scene):
    """Once all is issued, the way there no longer matters: only each month's last figure."""
    counted = Counter()
    for unit, quantity in Batch.objects.values_list("unit__name", "quantity"):
        counted[unit] += quantity * MWH
    for unit, quantity in CarryOffset.objects.values_list("batch__unit__name", "quantity"):
        counted[unit] -= quantity * MWH
    for unit, wh in Carry.objects.values_list("unit__name", "wh"):
        assert wh < MWH
        counted[unit] += wh
    for lot, wh in scene.books.of_lot.items():
        counted[lot[0]] += 0 if scene.books.earns(lot) else wh
    pooled = sum(counted[name] for name in scene.groups.approved)
    for name, meter in scene.meters.items():
        if name in GROUPABLE:
            pooled += counted[name] - entitlements(meter)[name]
        else:
            assert Counter({unit: counted[unit] for unit in meter.commenced}) == entitlements(meter)
    assert pooled == 0


STEPS = {
    issue: 5,
    change_fuel_policy: 1,
    offer: 2,
    answer_offer: 1,
    retire: 1,
    ask_approval: 2,
    decide_request: 1,
    void: 4,
    set_void_against_carry: 1,
    propose_forward: 2,
    decide_forward: 3,
}
