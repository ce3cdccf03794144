"""Amending issued batches, and reversing retirements."""

from certificates.models import Batch, Credit, Holding
from certificates.operations import retirements, reversals
from certificates.operations.amendments import amend_batches
from certificates.operations.selection import Item
from certificates.rules.amendments import EligibilityChange
from tests.machine.oracle_corrections import Claim
from tests.machine.oracle_reports import ADMIN, first_day, last_day
from tests.machine.scene import lot_of


def compare_programs(scene):
    for held in Holding.objects.select_related("batch"):
        circulates = held.state in ("active", "in_transfer")
        expected = {
            scene.corrections.programs(held.batch_id, serial, circulates)
            for serial in range(held.first, held.last + 1)
        }
        assert expected == {frozenset(held.program_codes)}, held


def amend(scene):
    compare_programs(scene)
    name = scene.pick(["alone", "shared", "mixed"])
    first = scene.random.randint(0, scene.months_over)
    months = range(first, first + scene.pick([1, 3, 24]))
    code, gained = scene.pick(["A", "a"]), scene.chance(0.65)
    days = first_day(months[0]), last_day(months[-1])
    change = EligibilityChange(scene.units[name].pk, code, *days, gained)
    scene.seen["amended"] += amend_batches(scene.actors[ADMIN], scene.now, [change]).batches
    for batch in Batch.objects.select_related("unit"):
        unit, _, month = lot_of(batch)
        members = Credit.objects.filter(batch=batch).values_list("member__name", flat=True)
        makers = {member or unit for member in members}
        # A group's batch gains a program only from all its credited members, and loses it by any.
        if month in months and (makers == {name} if gained else name in makers):
            scene.corrections.amend(batch.pk, code, gained)
    compare_programs(scene)


def retire_in_error(scene):
    active = Holding.objects.filter(state="active").select_related("batch")
    if held := scene.pick(active.order_by("batch", "first")):
        holder, lot = scene.names[held.holder_id], lot_of(held.batch)
        item = Item(held.pk, scene.random.randint(1, held.quantity))
        claim = {"reason": "voluntary", "year": scene.today.year, "beneficiary": "Nobody"}
        made = scene.do(holder, retirements.retire, items=[item], **claim)
        scene.books.move(lot, item.quantity, (holder, "active"), (holder, "retired"))
        scene.corrections.claims[made.pk] = Claim(holder, lot, item.quantity, scene.today)
        if scene.chance(0.6):
            _ask(scene, made.pk)


def _ask(scene, pk):
    claim = scene.corrections.claims[pk]
    asked = scene.attempt(claim.holder, reversals.request_reversal, retirement_id=pk, reason="Oops")
    assert asked == claim.may_ask(scene.today)
    if asked:
        claim.status = "pending"


def answer_reversal(scene):
    """Any act on any retirement, whether or not it is the time for it."""
    if not (pk := scene.pick(scene.corrections.claims)):
        return None
    claim = scene.corrections.claims[pk]
    if claim.status != "pending" and scene.chance(0.6):
        return _ask(scene, pk)
    who, operation, more = scene.pick(
        [
            *[(ADMIN, reversals.approve_reversal, {})] * 3,
            (ADMIN, reversals.refuse_reversal, {"reason": "No"}),
            (claim.holder, reversals.withdraw_reversal, {}),
        ]
    )
    done = scene.attempt(who, operation, retirement_id=pk, **more)
    assert done == (claim.status == "pending")
    if done and operation is reversals.approve_reversal:
        claim.status = "reversed"
        places = (claim.holder, "retired"), (claim.holder, "active")
        scene.books.move(claim.lot, claim.quantity, *places)
    elif done:
        claim.status = "standing"
    return compare_programs(scene)


STEPS = {amend: 2, retire_in_error: 1, answer_reversal: 2}
