"""Exports to a registry that runs other software, and bringing those certificates back."""

from certificates.models import Holding, OutsideRegistry
from certificates.operations import exports, imports, outside_exchange, voids
from certificates.operations.selection import Item
from tests.machine.correction_steps import compare_programs
from tests.machine.oracle_reports import ADMIN
from tests.machine.scene import HOLDERS, lot_of
from tests.support.outside import hand_in, list_outside, their_file

MUST_HAPPEN = {"confirm_export", "return_export", "reopened"}


def _any_holding(scene, *states):
    if not OutsideRegistry.objects.exists():
        list_outside(scene.world)
    holdings = Holding.objects.filter(state__in=states).select_related("batch")
    return scene.pick(holdings.order_by("batch", "first"))


def export_outside(scene):
    if not (held := _any_holding(scene, "active")):
        return
    holder, lot = scene.names[held.holder_id], lot_of(held.batch)
    item = Item(held.pk, scene.random.randint(1, held.quantity))
    address = {"to_registry": "M-RETS", "to_account": "Afar"}
    sent = scene.do(holder, exports.export_certificates, items=[item], **address).pk
    waiting = [Item(Holding.objects.get(batch=held.batch, first=held.first).pk)]
    assert not scene.attempt(holder, exports.withdraw_export, export_id=sent)
    assert not scene.attempt(ADMIN, voids.void_certificates, items=waiting, reason="Wrong")
    answers = [
        (outside_exchange.confirm_export, {"reference": "7"}),
        (outside_exchange.return_export, {"reason": "No"}),
    ]
    (first, said), (second, late) = scene.random.sample(answers, 2)
    assert scene.attempt(ADMIN, first, export_id=sent, **said)
    assert not scene.attempt(ADMIN, second, export_id=sent, **late)
    if first is outside_exchange.confirm_export:
        scene.books.move(lot, item.quantity, (holder, "active"), (holder, "exported"))


def import_from_outside(scene):
    """Only what left from here is taken."""
    states = ["exported"] if scene.chance(0.7) else ["active", "in_transfer", "retired", "voided"]
    if not (held := _any_holding(scene, *states)):
        return
    last, receiver = scene.random.randint(held.first, held.last), scene.pick(HOLDERS)
    serial = f"{held.batch.prefix}-{held.first} to {last}"
    data = their_file(serial, unit=f"9,Afar,MN,{held.batch.fuel}", vintage=f"{held.vintage:%Y-%m}")

    def request(actor, now):
        return hand_in(scene.world, data, f"T-{len(scene.log)}", to=scene.actors[receiver], now=now)

    assert scene.attempt(ADMIN, request) == (held.state == "exported")
    if held.state == "exported":
        scene.do(receiver, imports.decide_import, import_id=scene.result.pk, approve=True)
        places = (scene.names[held.holder_id], "exported"), (receiver, "active")
        scene.books.move(lot_of(held.batch), last - held.first + 1, *places)
        scene.seen["reopened"] += 1
        compare_programs(scene)


STEPS = {export_outside: 1, import_from_outside: 1}
