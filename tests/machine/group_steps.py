"""Proposing and approving groups, joining and leaving them, and forwarding from them."""

from decimal import Decimal

from accounts.models import Group
from accounts.operations.units.group_decisions import approve_groups
from accounts.operations.units.groups import arrange_groups
from certificates.operations import forwards
from tests.machine.ledger_steps import close_order
from tests.machine.oracle_certificates import Order
from tests.machine.oracle_groups import NEVER
from tests.machine.oracle_reports import ADMIN, first_day
from tests.machine.scene import GROUPABLE, HOLDERS

MUST_HAPPEN = {"approve_groups", "left a group", "brought carry in"}


def arrange(scene):
    groups, unit = scene.groups, scene.pick(GROUPABLE)
    holders = scene.meters[unit].holders
    since, holder = max(holders.items())
    name = scene.pick([None, f"{holder} A", f"{holder} A", f"{holder} B"])
    latest = max(groups.issued[each] for each in (unit, name, *(s[2] for s in groups.spans[unit])))
    month = max(since, latest + scene.pick([0, 1, 1, 1, 2]))
    if [span for span in groups.reaching(unit, NEVER - 1) if span[2] == name]:
        return
    orders = [
        o for o in scene.orders if (o.unit, o.sender) == (unit, holder) and o.months[-1] >= month
    ]
    if orders and scene.chance(0.8):
        for order in orders:
            close_order(scene, order)
        orders = []

    placements = {scene.units[unit].pk: name}
    done = scene.attempt(
        holder, arrange_groups, first_vintage=first_day(month), placements=placements
    )
    scene.log.append(f"  {unit} to {name} from {month}")
    assert done == (groups.may_move(unit, month, name) and not (name and orders))
    if done:
        scene.seen["left a group"] += bool(groups.span_in(unit, month))
        groups.move(unit, month, name)
        groups.holders[name] = holder


def approve(scene):
    waiting = {span[2] for spans in scene.groups.spans.values() for span in spans}
    if name := scene.pick(sorted(waiting - scene.groups.approved)):
        proposal = Group.objects.get(name=name, status="proposed")
        assert scene.attempt(ADMIN, approve_groups, group_pks=[proposal.pk])
        scene.groups.approve(name)


def forward_from_group(scene):
    if name := scene.pick(sorted(scene.groups.approved)):
        sender = scene.groups.holders[name]
        receiver = scene.pick(other for other in HOLDERS if other != sender)
        first = scene.groups.issued[name] + 1
        order = Order(
            sender, receiver, name, range(first, first + 3), 1, None, scene.random.randint(9, 70)
        )
        if scene.attempt(
            sender,
            forwards.offer_forward_transfer,
            unit_pk=Group.objects.get(name=name, status="approved").unit_id,
            receiver_id=scene.actors[receiver].organization_id,
            first_vintage=first_day(first),
            last_vintage=first_day(first + 2),
            percentage=Decimal(order.percentage),
        ):
            scene.orders[order] = scene.result.pk


STEPS = {arrange: 4, approve: 3, forward_from_group: 1}
