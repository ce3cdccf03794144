"""Changes of holder, QRE and shares, and of the old registry's last day."""

from decimal import Decimal

from accounts.operations.units.designations import accept_designations, request_designations
from accounts.operations.units.holders import accept_units, offer_units
from accounts.operations.units.meters import set_shares
from takeover.operations.issued_through import move_issued_through
from tests.machine.oracle_reports import ADMIN, first_day, last_day
from tests.machine.report_steps import send
from tests.machine.scene import HOLDERS, QRES


def _settled_through(scene, meter):
    """The last month that has been issued or paid, here or by the old registry."""
    issued = [month for month, figure in meter.figures.items() if figure.issued_wh is not None]
    paid = [month for unit, month in scene.payments.paid_wh if unit in meter.commenced]
    closed = [] if meter.issued_through is None else [meter.issued_through]
    return max(issued + paid + closed, default=-1)


def _near_the_limit(scene, meter):
    """A month, and whether the present holder may make a change from it on."""
    first_open = max(_settled_through(scene, meter) + 1, max(meter.holders))
    month = min(max(0, first_open + scene.pick([-1, 0, 0, 1])), scene.months_over + 1)
    return month, month >= first_open


def _present(changes):
    return changes[max(changes)]


def sell(scene):
    meter = scene.pick(scene.meters.values())
    seller, (month, is_open) = _present(meter.holders), _near_the_limit(scene, meter)
    is_open = is_open and not any(scene.groups.reaching(unit, month) for unit in meter.commenced)
    is_open = is_open and not scene.books.promised(meter, month)
    buyer = scene.pick(holder for holder in HOLDERS if holder != seller)

    def sell_units(*, actor, now):
        offer = offer_units(
            actor=actor,
            now=now,
            unit_pks=[scene.units[name].pk for name in meter.commenced],
            receiver_pk=scene.actors[buyer].organization_id,
            first_vintage=first_day(month),
        )
        scene.do(buyer, accept_units, change_pk=offer.pk)

    assert scene.attempt(seller, sell_units) == is_open
    if is_open:
        meter.holders[month] = buyer


def change_qre(scene):
    name = scene.pick(scene.meters)
    meter = scene.meters[name]
    qre = next(other for other in QRES if other != _present(meter.qres))

    def ask_from(month):
        return scene.attempt(
            _present(meter.holders),
            request_designations,
            unit_pks=[scene.units[name].pk],
            qre_pk=scene.actors[qre].organization_id,
            start=first_day(month),
        )

    # A month that was paid for stays its QRE's to correct, even once its report is withdrawn.
    taken = max([*meter.figures, _settled_through(scene, meter)])
    assert taken < max(meter.holders) or not ask_from(taken)
    month = max(max([taken, *meter.no_data]) + 1, max(meter.holders))
    assert ask_from(month)
    (request,) = scene.result
    assert scene.attempt(qre, accept_designations, unit_ids={request.pk: name})
    meter.qres = {first: one for first, one in meter.qres.items() if first < month} | {month: qre}


def change_shares(scene):
    name = scene.pick(["shared", "shared", "mixed"])
    meter = scene.meters[name]
    month, is_open = _near_the_limit(scene, meter)
    is_open = is_open and not scene.books.promised(meter, month)
    _, *others = meter.commenced
    shares = {unit: Decimal(scene.random.randrange(1, 450_000)) / 10_000 for unit in others}
    shares[name] = 100 - sum(shares.values())
    assert is_open == scene.attempt(
        _present(meter.holders),
        set_shares,
        primary_pk=scene.units[name].pk,
        first_vintage=first_day(month),
        percentages={scene.units[unit].pk: share for unit, share in shares.items()},
    )
    if is_open:
        meter.shares[month] = shares


def move_the_date(scene):
    """From either unit on the meter. A figure is then sent for one side of the new date."""
    meter = scene.meters["old"]
    before = meter.issued_through
    month = max(0, before + scene.pick([-2, -1, -1, 0, 1, 1, 2]))
    unit_pk = scene.units[scene.pick(meter.commenced)].pk
    done = scene.attempt(
        ADMIN, move_issued_through, unit_pk=unit_pk, day=last_day(month), reason="Checked"
    )
    scene.log.append(f"  from {before} to {month}")
    assert done == (month < scene.months_over and meter.move_issued_through(month))
    scene.seen["opened a month"] += meter.issued_through < before
    send(scene, "old", meter.issued_through + scene.pick([0, 0, 1, 2]))


STEPS = {sell: 1, change_qre: 1, change_shares: 2, move_the_date: 2}
MUST_HAPPEN = {"opened a month", "issued_elsewhere"}
