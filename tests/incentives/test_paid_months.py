"""A paid month keeps its meter's units, their shares, their holder and their QRE."""

from datetime import UTC, date
from decimal import Decimal

import pytest

from accounts.models import MeterShares
from accounts.operations.units.applications import check_amendment
from accounts.operations.units.designations import request_designations
from accounts.operations.units.holders import accept_units, close_offer, offer_units
from accounts.operations.units.meters import join_meter, leave_meter, set_shares
from accounts.rules.unit_answers import UnitAnswers
from certificates.models import Credit
from core.errors import Conflict
from generation.operations.review import review_report, withdraw_report
from intervals.rules.periods import midnight
from intervals.series import Series
from takeover.operations.issued_through import move_issued_through
from tests.intervals.samples import as_edi
from tests.support.commands import run_command
from tests.support.incentives import (
    approve,
    enroll,
    hourly_unit,
    lines,
    on_report,
    prepare,
    release_all,
    send,
)
from tests.support.intervals import load

JUNE, JULY, AUGUST = (date(2024, month, 1) for month in (6, 7, 8))


def acting(world):
    return {"actor": world.holder, "now": world.at("2024-07-09")}


def by_unit(units, *percentages):
    return {unit.pk: Decimal(n) for unit, n in zip(units, percentages, strict=True)}


def share(world, units, vintage, *percentages):
    shares = by_unit(units, *percentages)
    set_shares(**acting(world), primary_pk=units[0].pk, first_vintage=vintage, percentages=shares)


@pytest.fixture
def units(world):
    units = hourly_unit(world), hourly_unit(world, 2)
    world.share_meter(*units, percentages=[60, 40])
    return units


@pytest.mark.parametrize("project", [1, 2])
def test_nothing_changes_the_split_of_a_paid_month(world, units, project):
    primary, member = units
    newcomer, buyer = hourly_unit(world, 3), world.organization("Buyer", is_holder=True)
    enroll(world, project, first="2024-06", rate="1")
    report = send(world, "2024-06", 1_000)
    sale = {"unit_pks": [primary.pk, member.pk], "receiver_pk": buyer.organization_id}
    offer = offer_units(**acting(world), **sale, first_vintage=JUNE)
    approve(world, prepare(world))
    with pytest.raises(Conflict, match="Give that vintage or a later one"):
        accept_units(actor=buyer, now=world.at("2024-07-09"), change_pk=offer.pk)
    close_offer(**acting(world), change_pk=offer.pk)
    on_report(world, withdraw_report, report, world.qre)

    last_day = date(2024, 6, 30)
    other = world.organization("Other", is_qre=True).organization_id
    for change in (
        lambda: share(world, units, JUNE, 10, 90),
        lambda: share(world, units, date(2024, 5, 1), 10, 90),
        lambda: leave_meter(**acting(world), unit_pk=member.pk, first_day_off=last_day),
        lambda: join_meter(
            **acting(world), primary_pk=newcomer.pk, unit_pks=[member.pk], start=last_day
        ),
        lambda: check_amendment(member, UnitAnswers(commenced=JULY), JULY),
        lambda: offer_units(**acting(world), **sale, first_vintage=JUNE),
        lambda: request_designations(
            **acting(world), unit_pks=[primary.pk], qre_pk=other, start=last_day
        ),
    ):
        with pytest.raises(Conflict) as refusal:
            change()
        assert refusal.value.code == "reaches_into_past"

    share(world, units, JULY, 10, 90)
    send(world, "2024-06", 900)
    assert lines(prepare(world)) == [(6, "payable", {1: "-60.00", 2: "-40.00"}[project])]


def test_payments_and_certificates_have_the_same_shares(world, units):
    enroll(world, 1, 2, first="2024-06", rate="1")
    report = send(world, "2024-06", 1_000)
    run = prepare(world)
    share(world, units, JUNE, 55, 45)
    with pytest.raises(Conflict, match="Prepare it again"):
        approve(world, run)
    on_report(world, review_report, report, world.holder, decision="accept")
    assert run_command("issue_certificates", "--as-of", "2024-12-01").status == 0
    # Whatever the meter's shares say later, those of the certificates hold.
    MeterShares.objects.update(percentages={})
    paid = dict(prepare(world).lines.values_list("project__unit", "wh"))
    assert paid == dict(Credit.objects.values_list("unit", "wh"))
    assert paid == {units[0].pk: 550_000, units[1].pk: 450_000}


def test_joining_in_a_paid_month_leaves_its_shares_alone(world, units):
    enroll(world, 1, 2, first="2024-06", rate="1", tolerance=100)

    def report(first, after, cycle):
        start, end = midnight(first, UTC), midnight(after, UTC)
        series = Series.regular(start, 3_600, [1_000_000] * ((end - start) // 3_600))
        edi = as_edi(series, unit_id="PV-1", meter_number="M-1", reference=f"{first}", cycle=cycle)
        (loaded,) = load(world, edi, on="2024-07-03").reports
        return loaded

    first = report(date(2024, 5, 16), date(2024, 6, 16), 2)
    assert lines(approve(world, prepare(world))) == [
        (6, "payable", "446.40"),
        (6, "payable", "297.60"),
    ]
    everyone = [*units, hourly_unit(world, 3)]
    joining = {"primary_pk": units[0].pk, "unit_pks": [everyone[2].pk]}
    with pytest.raises(Conflict, match="settled"):
        join_meter(**acting(world), **joining, start=date(2024, 6, 15))
    shares = by_unit(everyone, 50, 25, 25)
    join_meter(**acting(world), **joining, start=date(2024, 6, 16), percentages=shares)
    assert lines(prepare(world)) == []

    # Sent again on the other cycle, June has the newcomer, and so takes July's shares.
    on_report(world, withdraw_report, first, world.qre)
    report(JUNE, JULY, 1)
    assert [line[2] for line in lines(approve(world, prepare(world)))] == ["-86.40", "-117.60"]
    with pytest.raises(Conflict, match="before Aug 2024"):
        share(world, everyone, JULY, 90, 5, 5)
    share(world, everyone, AUGUST, 90, 5, 5)
    assert lines(prepare(world)) == []


def test_a_former_holder_takes_no_paid_month_from_its_qre(world):
    unit, buyer = hourly_unit(world), world.organization("Buyer", is_holder=True)
    enroll(world, 1, first="2024-05")
    send(world, "2024-05", 500)
    report = send(world, "2024-06", 500)
    approve(world, prepare(world))
    on_report(world, withdraw_report, report, world.qre)
    sale = {"unit_pks": [unit.pk], "receiver_pk": buyer.organization_id, "first_vintage": AUGUST}
    offer = offer_units(**acting(world), **sale)
    accept_units(actor=buyer, now=world.at("2024-07-09"), change_pk=offer.pk)
    other = world.organization("Other", is_qre=True).organization_id
    (request,) = request_designations(**acting(world), unit_pks=[unit.pk], qre_pk=other)
    assert request.start == JULY


def test_a_paid_month_that_passes_to_the_old_registry_is_taken_back(world):
    unit = hourly_unit(world, issued_through=date(2024, 5, 31))
    enroll(world, 1, first="2024-05", rate="1")
    report = send(world, "2024-06", 500)
    approve(world, prepare(world))
    on_report(world, withdraw_report, report, world.qre)
    closing = {"unit_pk": unit.pk, "day": date(2024, 6, 30), "reason": "Paid there too"}
    move_issued_through(actor=world.admin, now=world.at("2024-07-09"), **closing)
    run = prepare(world)
    assert lines(run) == [(6, "withheld", "-500.00")]
    release_all(world, run)
    approve(world, run)
    assert lines(prepare(world)) == []
