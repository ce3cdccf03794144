"""A unit is sold from July. Whatever the buyer does then, the months to June stay the seller's."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from importlib import import_module

import pytest
import time_machine
from django.apps import apps

from accounts.models import Designation, FormerHolder, Program, Unit
from accounts.operations.organizations import closing_blockers, take_step
from accounts.operations.units import designations as ops
from accounts.operations.units.activity import deactivate_units, reactivate_unit
from accounts.operations.units.applications import amend_unit
from accounts.operations.units.approvals import approve_amendment
from accounts.operations.units.eligibilities import claim_eligibility, remove_eligibilities
from accounts.operations.units.holders import accept_units, offer_units
from accounts.operations.units.meters import join_meter
from accounts.operations.units.overrides import request_override
from accounts.operations.units.sheets import accept_from_sheet
from accounts.queries.units import answers_of, visible_designations
from certificates.operations.issuance import issue_certificates
from core.errors import Refusal
from generation.models import Report
from generation.operations.comments import add_comment
from generation.operations.no_data import record_no_data
from generation.operations.reminders import send_reminders
from generation.operations.review import review_report
from generation.queries.obligations import reporting_obligations
from generation.queries.sheets import next_periods
from generation.rules.review import Decision
from intervals.operations.grants import grant
from tests.support import incentives
from tests.support.api import Api
from tests.support.links import crawl

JUNE, JUNE_30, JULY = date(2024, 6, 1), date(2024, 6, 30), date(2024, 7, 1)
TODAY = "2024-08-05"
SMALL = {"nameplate_mw": Decimal("0.1"), "unit_class": "I", "name": "Old Barn"}


@pytest.fixture
def buyer(world):
    with time_machine.travel(world.at(TODAY)):
        yield world.organization("Buyer", is_holder=True)


def do(actor, operation, **arguments):
    now = actor.registry.noon(date.fromisoformat(TODAY))
    return operation(actor=actor, now=now, **arguments)


def refused(actor, operation, **arguments):
    with pytest.raises(Refusal) as raised:
        do(actor, operation, **arguments)
    return raised.value.code


def sell(seller, buyer, *units, vintage=JULY):
    terms = {"receiver_pk": buyer.organization_id, "first_vintage": vintage}
    offer = do(seller, offer_units, unit_pks=[unit.pk for unit in units], **terms)
    do(buyer, accept_units, change_pk=offer.pk)


def amend(world, holder, unit, **changes):
    answers = replace(answers_of(Unit.objects.get(pk=unit.pk)), **changes)
    if asked := do(holder, amend_unit, unit_pk=unit.pk, answers=answers, effective=JULY):
        do(world.admin, approve_amendment, application_pk=asked.pk)


def deactivate(actor, unit, **options):
    do(actor, deactivate_units, unit_pks=[unit.pk], reason="Private trouble", **options)


def ask(holder, qre, unit, **options):
    terms = {"unit_pks": [unit.pk], "qre_pk": qre.organization_id, **options}
    return do(holder, ops.request_designations, **terms)[0]


def designate(holder, qre, unit, unit_id, **options):
    asked = ask(holder, qre, unit, **options)
    do(qre, ops.accept_designations, unit_ids={asked.pk: unit_id})
    return asked


def result(world, sender, unit, vintage, mwh=1, *, adjustment=False, **dates):
    row = world.row(unit, vintage, mwh, **dates)
    (verdict,) = world.load(row, on=TODAY, by=sender, adjustment=adjustment).verdicts
    return verdict.code or verdict.outcome


def owed(actor):
    found = reporting_obligations(actor.registry, date(2024, 8, 5), actor.organization_id)
    return [(each.name, each.unit_class, *map(str, each.next_period)) for each in found]


def reporters(unit):
    accepted = unit.designations.filter(status="accepted")
    rows = accepted.values_list("start", "end", "qre_unit_id")
    return sorted((str(start or ""), str(end or ""), name) for start, end, name in rows)


def test_a_buyer_that_closes_the_unit_and_itself_leaves_the_sellers_months_open(world, buyer):
    unit, seller = world.unit("OLD", **SMALL), world.holder
    world.report(unit, "2024-05", 1)
    sell(seller, buyer, unit)
    deactivate(buyer, unit)
    told = world.letters(seller)[-1]
    assert "can still be reported and corrected" in told.paragraphs[0]
    assert (told.rows, "Private" in str(told)) == ([["Old Barn (1001)", "Jun 2024"]], False)
    assert "except for the vintages of their former" in world.letters(world.qre)[-1].paragraphs[0]
    page = world.client(seller).get(world.url("accounts:unit", unit.pk)).text
    assert "your own periods can still be reported" in page and "Private" not in page
    do(world.admin, take_step, organization_pk=buyer.organization_id, name="close", message="Gone")

    assert owed(world.qre) == [("Old Barn", "I", "2024-06-01", "2024-06-30")]
    (line,) = next_periods(world.qre, date(2024, 8, 5))[1]
    assert line[:3] == [1001, "OLD", "06/2024"]
    assert "passed on 1 unit" in closing_blockers(world.organization_of(seller))[-1]
    typing = world.url("generation:self_report", unit.pk)
    assert world.client(world.qre).get(typing).status_code == 200
    june = {"begin": JUNE, "end": JUNE_30, "wh": "2"}
    assert world.client(seller).post(typing, june).status_code == 302
    assert Report.objects.get(vintage=JUNE).wh == 2_000_000
    assert result(world, world.qre, "OLD", "2024-06", 3) == "posted"
    assert result(world, seller, unit, "2024-05", 4, adjustment=True) == "posted"
    for named in ("OLD", unit):
        assert result(world, world.qre, named, "2024-07") == "unknown_unit"


def test_only_the_seller_itself_or_the_administrator_closes_its_months(world, buyer):
    unit = world.unit(**SMALL)
    deactivate(world.holder, unit)
    sell(world.holder, buyer, unit)
    assert result(world, world.qre, unit, "2024-06") == "unknown_unit"
    do(buyer, reactivate_unit, unit_pk=unit.pk)
    closing = {"unit_pks": [unit.pk], "reason": "Fraud", "former_holders_too": True}
    assert refused(buyer, deactivate_units, **closing) == "forbidden"
    deactivate(world.admin, unit)
    assert result(world, world.qre, unit, "2024-06") == "posted"

    do(world.admin, reactivate_unit, unit_pk=unit.pk)
    form = {"selected": unit.pk, "confirmed": "yes", "reason": "Fraud", "former_holders_too": "on"}
    world.client(world.admin).post(world.url("accounts:deactivate_units"), form)
    assert result(world, world.qre, unit, "2024-06", 2) == "unknown_unit"
    assert "No data can be loaded" in world.letters(world.holder)[-1].paragraphs[0]
    terms = {"unit_pks": [unit.pk], "qre_pk": world.qre.organization_id}
    assert refused(world.holder, ops.request_designations, **terms) == "inactive_unit"


def test_the_buyers_class_meter_and_commencement_take_nothing_from_the_seller(world, buyer):
    seller, unit = world.holder, world.unit(qre=None, **SMALL)
    world.report(unit, "2024-05", 1, by=seller)
    sell(seller, buyer, unit)
    with pytest.raises(Refusal, match="former holder"):
        amend(world, buyer, unit, commenced=JULY)
    amend(world, buyer, unit, name="New Mill", nameplate_mw=Decimal(5))
    primary = world.unit(holder=buyer)
    do(buyer, join_meter, primary_pk=primary.pk, unit_pks=[unit.pk], start=JULY)
    designate(buyer, world.qre, unit, "NEW")

    assert owed(seller) == [("Old Barn", "I", "2024-06-01", "2024-06-30")]
    page = world.client(seller).get(world.url("generation:self_report", unit.pk))
    assert "Report for Old Barn" in page.text and "class I" in page.text
    assert result(world, seller, unit, "2024-06", end="2024-06-15") == "posted"
    assert owed(seller) == [("Old Barn", "I", "2024-06-16", "2024-06-30")]
    assert world.client(seller).get(page.request["PATH_INFO"]).status_code == 200


def test_the_seller_designates_for_its_own_days_and_neither_touches_the_others(world, buyer):
    seller, unit = world.holder, world.unit("OLD")
    late, other = (world.organization(name, is_qre=True) for name in ("Late", "Other"))
    world.report(unit, "2024-05", 1)
    sell(seller, buyer, unit)
    running = unit.designations.get()
    ending = {"designation_pks": [running.pk], "last_day": JUNE_30}
    assert refused(seller, ops.end_designations, **ending) == "not_found"
    terms = {"unit_pks": [unit.pk], "qre_pk": late.organization_id}
    assert refused(seller, ops.request_designations, **terms, start=JULY) == "not_own_period"
    for holder, start in ((seller, date(2024, 5, 1)), (buyer, JUNE)):
        assert (
            refused(holder, ops.request_designations, **terms, start=start) == "reaches_into_past"
        )

    form = {"all_matching": "1", "confirmed": "yes", "qre_pk": late.organization_id}
    world.client(seller).post(world.url("accounts:request_designations", former=1), form)
    asked = Designation.objects.get(qre=late.organization_id)
    assert (asked.start, asked.end) == (JUNE, JUNE_30)
    body = {"generator_id": unit.generator_id, "reporting_entity_id": late.organization_id}
    assert Api(seller).post("designations/", body).json()["id"] == asked.pk
    ask(buyer, other, unit)
    assert refused(buyer, ops.cancel_designations, designation_pks=[asked.pk]) == "not_found"
    deactivate(buyer, unit)
    do(late, ops.accept_designations, unit_ids={asked.pk: "LATE"})
    assert reporters(unit) == [
        ("", "2024-05-31", "OLD"),
        ("2024-06-01", "2024-06-30", "LATE"),
        ("2024-07-01", "", "OLD"),
    ]
    assert world.letters(seller)[-1].rows[0][1:] == ["LATE", "Jun 1, 2024, to Jun 30, 2024"]
    assert not any("Late" in str(letter) for letter in world.letters(buyer))
    assert [each.pk for each in visible_designations(buyer).filter(status="accepted")] == [
        running.pk
    ]
    assert refused(buyer, ops.end_designations, **ending | {"designation_pks": [asked.pk]})

    do(buyer, reactivate_unit, unit_pk=unit.pk)
    assert [result(world, world.qre, unit, "2024-06"), result(world, late, "LATE", "2024-06")] == [
        "not_designated",
        "posted",
    ]
    assert result(world, late, "LATE", "2024-07") == "not_designated"
    terms["qre_pk"] = other.organization_id
    assert refused(seller, ops.request_designations, **terms) == "not_own_period"


def test_each_time_with_a_unit_sold_on_and_back_has_its_own_qre_and_name(world, buyer):
    seller, unit = world.holder, world.unit(qre=None, name="First")
    sell(seller, buyer, unit)
    amend(world, buyer, unit, name="Second")
    sell(buyer, seller, unit, vintage=date(2024, 8, 1))
    amend(world, seller, unit, name="Third")
    ask(seller, world.qre, unit, start=JUNE), ask(buyer, world.qre, unit)
    ask(seller, world.qre, unit)
    sheet = b"generator_id,unit_id\n1001,A\n1001,B\n1001,C\n"
    assert do(world.qre, accept_from_sheet, data=sheet) == 3
    assert reporters(unit) == [
        ("2024-06-01", "2024-06-30", "A"),
        ("2024-07-01", "2024-07-31", "B"),
        ("2024-08-01", "", "C"),
    ]
    assert [name for name, *_ in owed(world.qre)] == ["First", "Second", "Third"]
    assert [each.qre_unit_id for each in visible_designations(buyer)] == ["B"]

    # The migration finds the same in the audit log.
    deactivate(seller, unit)
    kept = FormerHolder.objects.order_by("last_vintage").values()
    before = list(kept.all())
    kept.update(name="", facility="", start=JUNE, end=JUNE, is_active=False)
    migration = import_module("accounts.migrations.0003_units_as_passed_on")
    migration.describe_former_holders(apps, None)
    assert list(kept.all()) == before


def test_the_sellers_claim_and_exception_are_not_the_buyers(world, buyer):
    unit = world.unit(name="Old Barn")
    program = Program.objects.create(registry=world.registry, code="RPS", name="RPS")
    terms = {"unit_pks": [unit.pk], "program_pk": program.pk}
    (claim,) = do(world.holder, claim_eligibility, **terms)
    sell(world.holder, buyer, unit)
    do(buyer, remove_eligibilities, eligibility_pks=[claim.pk])
    assert refused(buyer, remove_eligibilities, eligibility_pks=[claim.pk]) == "reaches_into_past"
    assert refused(buyer, claim_eligibility, **terms, start=JUNE) == "reaches_into_past"
    do(buyer, claim_eligibility, **terms)
    claimed = unit.eligibilities.order_by("start").values_list("start", "end")
    assert list(claimed) == [(unit.commenced, JUNE_30), (JULY, None)]

    amend(world, buyer, unit, name="New Mill")
    days = {"first_day": JUNE, "last_day": JUNE_30}
    do(world.admin, grant, generator_id=1001, kind="deadline", reason="Storm", **days)
    for party in (world.holder, world.qre):
        assert world.letters(party)[-1].subject.endswith("deadline for Old Barn (1001)")
    assert "Storm" not in str(world.letters(buyer))


def test_a_new_unit_id_leaves_the_sellers_reports_with_the_old(world, buyer):
    unit = world.unit("OLD")
    world.report(unit, "2024-06", 1), world.report(unit, "2024-07", 1)
    sell(world.holder, buyer, unit)
    do(world.qre, ops.change_unit_id, designation_pk=unit.designations.get().pk, unit_id="NEW")
    assert reporters(unit) == [("", "2024-06-30", "OLD"), ("2024-07-01", "", "NEW")]
    correction = world.row("NEW", "2024-06", 2)._replace(generator_id=unit.generator_id)
    assert world.load(correction, on=TODAY).verdicts[0].outcome == "posted"
    ids = Report.objects.order_by("vintage").values_list("qre_unit_id", flat=True)
    assert list(ids) == ["OLD", "NEW"]


def test_no_report_of_several_months_spans_a_change_of_holder(world, buyer):
    unit = world.unit(**SMALL | {"unit_class": "J"})
    sell(world.holder, buyer, unit)
    for sender in (buyer, world.qre, world.admin):
        assert result(world, sender, unit, "2024-07", begin="2024-01-01") == "period_too_long"
    assert result(world, world.holder, unit, "2024-06", end="2024-07-31") == "period_too_long"
    cycle = {"begin": "2024-06-15", "end": "2024-07-14"}
    assert result(world, buyer, unit, "2024-07", **cycle) == "period_too_long"
    assert result(world, world.qre, unit, "2024-07", **cycle) == "posted"
    assert result(world, buyer, unit, "2024-07", 2, **cycle) == "posted"

    # In the other order, the report comes before the offer or its acceptance.
    unsold = world.unit(**SMALL | {"unit_class": "J", "name": "Shed"})
    terms = {"unit_pks": [unsold.pk], "receiver_pk": buyer.organization_id, "first_vintage": JULY}
    offer = do(world.holder, offer_units, **terms)
    assert result(world, world.holder, unsold, "2024-07", begin="2024-01-01") == "posted"
    assert refused(buyer, accept_units, change_pk=offer.pk) == "splits_a_report"
    assert refused(world.holder, offer_units, **terms) == "splits_a_report"


@pytest.mark.slow
def test_nothing_that_the_buyer_chose_reaches_the_seller_or_its_qre(world, buyer):
    world.set_policy(interval_deadline_days=None)
    seller, unit = world.holder, incentives.hourly_unit(world, name="Old Barn", unit_class="I")
    incentives.enroll(world, 1, first="2024-04")
    incentives.send(world, "2024-04", 500)
    sell(seller, buyer, unit)
    designate(buyer, world.organization("Their QRE", is_qre=True), unit, "Hidden-7")
    amend(world, buyer, unit, name="Hidden Mill", facility="Hidden Vale", meter_number="Hidden-M")
    deactivate(buyer, unit)

    lost = {"begin": date(2024, 3, 1), "end": date(2024, 3, 31), "reason": "Storm"}
    do(world.admin, record_no_data, generator_id=1, **lost)
    incentives.send(world, "2024-05", 500, on=TODAY)
    june = world.report(unit, "2024-06", "0.5", on=TODAY)
    do(
        seller,
        review_report,
        report_pk=june.pk,
        revision=1,
        decision=Decision.DISPUTE,
        reason="Low",
    )
    do(world.qre, add_comment, report_pk=june.pk, text="Checked")
    world.load(world.row(unit, "2024-06", 99), on=TODAY, infeasible="continue")
    send_reminders(world.registry, world.at("2024-08-17"))
    assert issue_certificates(actor=world.admin, now=world.at("2024-08-30")).certificates == 1
    incentives.prepare(world, on=TODAY)

    unrelated = r"[?&][\w-]*(sort|page)=|xlsx|/public/|/api/|^/accounts/"
    unrelated += r"|/(members|keys|sftp|policy|portfolio/\w)"
    for actor in (seller, world.qre):
        client, home = world.client(actor), world.url("home")
        reached, faults = crawl(client, home, skip=unrelated, secret="Hidden")
        assert not faults, "\n".join(faults)
        assert {"generation:report", "accounts:former_units"} <= reached
        for name in (
            "search",
            "generation:reports",
            "generation:activity",
            "accounts:former_units",
        ):
            urls = [world.url(name, q=word, download="csv") for word in ("Barn", "Hidden")]
            found = [client.get(url).getvalue().decode() for url in urls]
            assert ["Old Barn" in text for text in found] == [True, False], name
        assert "Hidden" not in str(world.letters(actor))
    for path in (
        "reports/",
        "designations/",
        "holdings/",
        "batches/",
        "payment-lines/",
        "projects/",
    ):
        answer = Api(seller).get(path)
        assert (answer.status_code, "Hidden" in answer.text) == (200, False), path


def test_a_meters_pages_keep_the_names_of_units_that_have_left_it_and_been_sold(world, buyer):
    seller, primary = world.holder, world.unit(name="Kept")
    mate, unlike = world.unit(name="Old Barn"), world.unit(name="Old Shed", fuel="solar")
    world.share_meter(primary, mate, percentages=[60, 40], end=JUNE_30)
    joining = {"primary_pk": unlike.pk, "unit_pks": [mate.pk], "start": JULY, "note": "One site"}
    shares = {unlike.pk: Decimal(70), mate.pk: Decimal(30)}
    asked = do(seller, request_override, **joining, percentages=shares)
    sell(seller, buyer, mate, unlike)
    for unit in (mate, unlike):
        amend(world, buyer, unit, name=f"Hidden {unit.pk}")

    client = world.client(seller)
    june = {"confirmed": "yes", "first_vintage": "2024-06", f"share_{primary.pk}": "100"}
    pages = [
        client.get(world.url("accounts:unit_meter", primary.pk)),
        client.get(world.url("accounts:meter_request", asked.pk)),
        client.get(world.url("accounts:meter_requests")),
        client.post(world.url("accounts:set_shares", primary.pk), june),
    ]
    assert [("Old " in page.text, "Hidden" in page.text) for page in pages] == [(True, False)] * 4
    assert "Old Shed" not in client.get(world.url("accounts:meter_requests", q="Hidden")).text

    theirs = world.unit(holder=buyer, name="Theirs")
    do(buyer, join_meter, primary_pk=theirs.pk, unit_pks=[mate.pk], start=JULY)
    page = world.client(buyer).get(world.url("accounts:unit_meter", mate.pk)).text
    assert "Theirs" in page and "Kept" not in page
