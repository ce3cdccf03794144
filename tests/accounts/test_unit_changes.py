"""A change in mid-year leaves the past alone, and the past is adjusted by its own rules."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import partial

import pytest

from accounts.models import Designation, Program
from accounts.operations.units import designations, eligibilities, holders, meters
from accounts.operations.units.activity import deactivate_units, reactivate_unit
from accounts.operations.units.applications import (
    amend_unit,
    save_registration,
    withdraw_applications,
)
from accounts.operations.units.approvals import approve_amendment, approve_registrations
from accounts.queries.units import answers_of
from certificates.models import Batch
from certificates.operations.issuance import issue_certificates
from core.errors import Forbidden, Refusal
from core.models import AuditEntry
from generation.queries.reports import visible_reports
from tests.support.races import race
from tests.support.units import WINDMILL, ask, do, refusal

MAY, JUNE, JULY = date(2015, 5, 1), date(2015, 6, 1), date(2015, 7, 1)


def issue(world, on):
    """Returns the new batches as (unit, vintage, holder, certificates)."""
    known = list(Batch.objects.values_list("pk", flat=True))
    issue_certificates(actor=world.admin, now=world.at(on))
    new = Batch.objects.exclude(pk__in=known).order_by("unit", "vintage")
    return list(new.values_list("unit", "vintage", "holder", "quantity"))


def adjust(world, unit, vintage, mwh, by=None):
    row = world.row(unit, vintage, mwh)
    return world.load(row, on="2015-08-01", by=by, adjustment=True, infeasible="continue").verdicts[
        0
    ]


@pytest.fixture
def issued_in_may(world):
    """Report and issue May. When the test ends, those batches must be as they were."""
    before = []

    def report_and_issue(unit, mwh):
        world.report(unit, "2015-05", mwh)
        issue(world, "2015-06-20")
        before.extend(Batch.objects.order_by("pk").values())

    yield report_and_issue
    assert before and list(Batch.objects.order_by("pk").values()[: len(before)]) == before


def amend(world, unit, effective, **changes):
    unit.refresh_from_db()
    answers = replace(answers_of(unit), **changes)
    return do(
        world, world.holder, amend_unit, unit_pk=unit.pk, answers=answers, effective=effective
    )


def test_change_of_qre(world, issued_in_may):
    unit, successor = world.unit("OLD"), world.organization("Successor", is_qre=True)
    issued_in_may(unit, 100)
    with pytest.raises(Refusal, match="Jun 1, 2015"):
        ask(world, unit, successor, date(2015, 5, 31))
    asked = ask(world, unit, successor)
    do(world, successor, designations.accept_designations, unit_ids={asked.pk: "NEW"})

    assert list(unit.designations.order_by("pk").values_list("start", "end")) == [
        (None, date(2015, 5, 31)),
        (JUNE, None),
    ]
    assert world.letters(world.qre)[-1].rows == [[str(unit), "OLD", "May 31, 2015"]]
    assert adjust(world, unit, "2015-06", 50).code == "not_designated"
    assert adjust(world, "NEW", "2015-06", 50, by=successor).outcome == "posted"
    assert adjust(world, unit, "2015-05", 110, by=successor).code == "not_designated"
    assert adjust(world, "OLD", "2015-05", 110).outcome == "posted"
    seen = [[report.vintage for report in visible_reports(qre)] for qre in (world.qre, successor)]
    assert seen == [[MAY], [JUNE]]
    assert [(v, n) for _, v, _, n in issue(world, "2015-09-01")] == [(MAY, 10), (JUNE, 50)]


def test_a_late_acceptance_takes_no_period_from_the_former_qre(world):
    unit, successor = world.unit(), world.organization("Successor", is_qre=True)
    asked = ask(world, unit, successor, MAY)
    world.report(unit, "2015-05", 100)
    do(world, successor, designations.accept_designations, unit_ids={asked.pk: "NEW"})
    asked.refresh_from_db()
    assert (asked.start, visible_reports(successor).count()) == (JUNE, 0)


def test_a_designation_that_never_began_is_replaced_whole(world):
    unit, successor = world.unit(qre=None), world.organization("Successor", is_qre=True)
    world.designate(unit, world.qre, "A", start=JULY)
    asked = ask(world, unit, successor, JUNE)
    do(world, successor, designations.accept_designations, unit_ids={asked.pk: "B"})
    assert [d.status for d in unit.designations.order_by("pk")] == ["cancelled", "accepted"]


def test_a_unit_id_is_unique_among_a_qres_units_past_and_present(world):
    world.designate(world.unit(qre=None), world.qre, "007", end="2014-12-31")
    first, second = (ask(world, world.unit(qre=None), world.qre) for _ in range(2))
    for unit_ids in ({first.pk: "007"}, {first.pk: "8", second.pk: "8"}):
        refused = refusal(world, world.qre, designations.accept_designations, unit_ids=unit_ids)
        assert refused.code == "unit_id_taken"
    do(world, world.qre, designations.accept_designations, unit_ids={first.pk: "7"})
    again = refusal(world, world.qre, designations.accept_designations, unit_ids={first.pk: "9"})
    assert again.code == "not_waiting"


def test_a_designation_cannot_end_before_its_last_report(world):
    unit = world.unit()
    world.report(unit, "2015-05", 100)
    end = {"designation_pks": [Designation.objects.get().pk]}
    early = refusal(world, world.qre, designations.end_designations, **end, last_day=MAY)
    assert early.code == "reaches_into_past"
    do(world, world.qre, designations.end_designations, **end, last_day=date(2015, 5, 31))
    assert adjust(world, unit, "2015-06", 1).code == "not_designated"


def test_change_of_nameplate(world, issued_in_may):
    unit = world.unit()  # 3,794.4 MWh in May
    issued_in_may(unit, 3_000)
    with pytest.raises(Refusal, match="Jun 1, 2015"):
        amend(world, unit, date(2015, 5, 31), nameplate_mw=Decimal(20))
    for nameplate in (200, 20):  # the second corrects the first
        amendment = amend(world, unit, JUNE, nameplate_mw=Decimal(nameplate))
        do(world, world.admin, approve_amendment, application_pk=amendment.pk)

    assert adjust(world, unit, "2015-05", 5_000).outcome == "pending"
    june = world.report(unit, "2015-06", 5_000)
    assert (june.status, june.limit_wh) == ("registry_accepted", amendment.answers.limit_wh(30))
    assert june.limit_wh == 7_344_000_000


def test_a_withdrawn_amendment_cannot_be_approved(world):
    unit = world.unit()
    pk = amend(world, unit, MAY, nameplate_mw=Decimal(20)).pk
    do(world, world.holder, withdraw_applications, application_pks=[pk])
    assert refusal(world, world.admin, approve_amendment, application_pk=pk).code == "not_waiting"
    unit.refresh_from_db()
    assert unit.nameplate_mw == 10


def test_an_amendment_that_reports_overtook_needs_a_later_date(world):
    unit = world.unit()
    amendment = amend(world, unit, MAY, nameplate_mw=Decimal(20), name="Renamed")
    unit.refresh_from_db()
    assert (unit.name, unit.nameplate_mw) == ("Renamed", 10)
    world.report(unit, "2015-05", 100)
    refused = refusal(world, world.admin, approve_amendment, application_pk=amendment.pk)
    assert refused.code == "reaches_into_past"
    do(world, world.admin, approve_amendment, application_pk=amendment.pk, effective=JUNE)
    assert unit.former_specifications.get().until == date(2015, 5, 31)


def test_an_amendment_cannot_give_a_unit_anothers_name(world):
    world.unit(name="North")
    unit = world.unit(name="South")
    with pytest.raises(Refusal, match="already registered"):
        amend(world, unit, None, name="north")
    amend(world, unit, None, name="SOUTH")
    unit.refresh_from_db()
    assert unit.name == "SOUTH"


def test_commencement_cannot_move_across_reported_days(world):
    unit = world.unit()
    world.report(unit, "2015-05", 100)
    assert amend(world, unit, JUNE, commenced=date(2010, 1, 1))
    with pytest.raises(Refusal, match="already reported"):
        amend(world, unit, JUNE, commenced=JULY)


def test_change_of_shares(world, issued_in_may):
    first, second = world.unit(), world.unit()
    world.share_meter(first, second, percentages=[60, 40])
    issued_in_may(first, 100)
    shares = {
        "primary_pk": first.pk,
        "percentages": {first.pk: Decimal(10), second.pk: Decimal(90)},
    }
    refused = refusal(world, world.holder, meters.set_shares, **shares, first_vintage=MAY)
    assert refused.code == "reaches_into_past"
    do(world, world.holder, meters.set_shares, **shares, first_vintage=JUNE)

    world.report(first, "2015-06", 100)
    adjust(world, first, "2015-05", 110)
    assert [(v, n) for _, v, _, n in issue(world, "2015-09-01")] == [
        *[(MAY, 6), (JUNE, 10)],
        *[(MAY, 4), (JUNE, 90)],
    ]


def test_joining_and_leaving_a_meter(world, issued_in_may):
    first, second = world.unit(), world.unit()
    issued_in_may(second, 100)
    pair = {"primary_pk": first.pk, "unit_pks": [second.pk]}
    early = refusal(world, world.holder, meters.join_meter, **pair, start=date(2015, 5, 31))
    assert early.code == "reaches_into_past"
    do(world, world.holder, meters.join_meter, **pair, start=JUNE)
    backwards = {"primary_pk": second.pk, "unit_pks": [first.pk], "start": JULY}
    assert refusal(world, world.holder, meters.join_meter, **backwards).code == "shares_a_meter"
    world.report(first, "2015-06", 100)

    leave = {"unit_pk": second.pk, "first_day_off": date(2015, 6, 30)}
    assert refusal(world, world.holder, meters.leave_meter, **leave).code == "reaches_into_past"
    do(world, world.holder, meters.leave_meter, unit_pk=second.pk, first_day_off=JULY)
    world.report(first, "2015-07", 7)
    world.report(second, "2015-07", 9)
    assert [n for *_, n in issue(world, "2015-09-01")] == [50, 7, 50, 9]


def test_only_the_administrator_overrides_appendix_c(world):
    december = world.unit(commenced=date(2006, 12, 15))
    january = world.unit(commenced=date(2007, 1, 5), facility="Annex")
    pair = {"primary_pk": december.pk, "unit_pks": [january.pk], "start": MAY}
    for actor in (world.holder, world.admin):
        refused = refusal(world, actor, meters.join_meter, **pair)
        assert "year of commencement (2007, not 2006); facility name" in refused.message
    assert (
        refusal(world, world.holder, meters.join_meter, **pair, override_reason="Mine").status
        == 403
    )
    do(world, world.admin, meters.join_meter, **pair, override_reason="One pad")
    assert january.meter_memberships.get().override_reason == "One pad"
    assert "One pad" in AuditEntry.objects.get(action="meter.overridden").summary


def test_a_later_change_cannot_quietly_make_a_meters_units_differ(world):
    first, second = world.unit(), world.unit()
    world.share_meter(first, second)
    amendment = {"application_pk": amend(world, second, JUNE, fuel="solar").pk}
    assert (
        refusal(world, world.admin, approve_amendment, **amendment).code == "characteristics_differ"
    )

    program = Program.objects.create(registry=world.registry, code="RPS", name="RPS")
    claim = {"unit_pks": [first.pk, second.pk], "program_pk": program.pk}
    claims = [each.pk for each in do(world, world.holder, eligibilities.claim_eligibility, **claim)]
    assert refusal(world, world.holder, eligibilities.claim_eligibility, **claim).code == "overlap"
    confirm = eligibilities.confirm_eligibilities
    refused = refusal(world, world.admin, confirm, eligibility_pks=claims[:1])
    assert refused.facts["characteristics"] == ["eligibilities"]
    do(world, world.admin, confirm, eligibility_pks=claims)
    do(world, world.admin, approve_amendment, **amendment, override_reason="Hybrid plant")


def test_change_of_holder(world, issued_in_may):
    unit, buyer = world.unit(), world.organization("Buyer", is_holder=True)
    issued_in_may(unit, "100.75")
    world.report(unit, "2015-06", "10.25", on="2015-07-05")
    offer = {"unit_pks": [unit.pk], "receiver_pk": buyer.organization_id}
    refused = refusal(world, world.holder, holders.offer_units, **offer, first_vintage=MAY)
    assert refused.code == "reaches_into_past"
    shown = world.client(world.holder).get(world.url("accounts:offer_units", selected=unit.pk))
    change = do(world, world.holder, holders.offer_units, **offer, first_vintage=JUNE)
    for page in (shown, world.client(buyer).get(world.url("accounts:accept_units", change.pk))):
        assert "0.750 MWh wind" in page.text
    assert refusal(world, world.holder, holders.accept_units, change_pk=change.pk).status == 403
    do(world, buyer, holders.accept_units, change_pk=change.pk)

    adjust(world, unit, "2015-05", "110.75")
    seller, bought_by = world.holder.organization_id, buyer.organization_id
    assert issue(world, "2015-09-01") == [
        (unit.pk, MAY, seller, 10),
        (unit.pk, JUNE, bought_by, 11),
    ]
    seen = [[r.vintage for r in visible_reports(actor)] for actor in (world.holder, buyer)]
    assert seen == [[MAY], [JUNE]]


def test_a_shared_meter_changes_holder_whole_and_the_buyer_cannot_reach_back(world):
    first, second = world.unit(), world.unit()
    world.share_meter(first, second)
    buyer = world.organization("Buyer", is_holder=True)
    asked = ask(world, first, world.organization("Successor", is_qre=True))
    offer = {"receiver_pk": buyer.organization_id, "first_vintage": JUNE}
    refused = refusal(world, world.holder, holders.offer_units, **offer, unit_pks=[first.pk])
    assert refused.code == "shares_a_meter"
    change = do(world, world.holder, holders.offer_units, **offer, unit_pks=[first.pk, second.pk])
    do(world, buyer, holders.accept_units, change_pk=change.pk)

    asked.refresh_from_db()
    assert asked.status == "cancelled"
    shares = {"primary_pk": first.pk, "percentages": {}, "first_vintage": MAY}
    assert refusal(world, buyer, meters.set_shares, **shares).code == "reaches_into_past"
    assert refusal(world, world.holder, meters.set_shares, **shares).code == "not_found"


def test_an_inactive_unit_takes_no_data(world):
    unit = world.unit()
    do(world, world.admin, deactivate_units, unit_pks=[unit.pk], reason="Meter failed its test")
    assert adjust(world, unit, "2015-05", 1).code == "unknown_unit"
    with pytest.raises(Forbidden):
        do(world, world.holder, reactivate_unit, unit_pk=unit.pk)
    do(world, world.admin, reactivate_unit, unit_pk=unit.pk)
    assert adjust(world, unit, "2015-05", 1).outcome == "posted"


@pytest.mark.postgres
@pytest.mark.django_db(transaction=True)
def test_approvals_at_once_give_each_unit_one_generator_id(world):
    pks = [
        do(
            world,
            world.holder,
            save_registration,
            answers=replace(WINDMILL, name=name),
            submit=True,
        ).pk
        for name in "AB"
    ]
    approve = partial(do, world, world.admin, approve_registrations)
    results = race(world.registry, *(partial(approve, application_pks=[pk]) for pk in pks * 2))
    assert sorted(each[0].generator_id for each in results if isinstance(each, list)) == [1, 2]


def test_a_request_sent_twice_is_one_request(world):
    unit = world.unit(qre=None)
    asked = {"unit_pks": [unit.pk], "qre_pk": world.qre.organization_id}
    for _ in range(2):
        do(world, world.holder, designations.request_designations, **asked)
    assert Designation.objects.get().status == "requested"
    (letter,) = world.letters(world.qre)
    assert "status=requested" in letter.link
