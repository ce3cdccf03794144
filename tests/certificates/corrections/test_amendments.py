from datetime import date

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from accounts.models import Eligibility
from certificates.models import Amendment, Batch, Holding, LogRecord, Seal
from certificates.operations.amendments import amend_batches
from certificates.operations.issuance import issue_certificates
from certificates.operations.log_backlog import current_log
from certificates.operations.selection import Item
from certificates.operations.transfers import decide_transfer, offer_transfer
from certificates.queries.amendments import preview_amendment
from certificates.queries.verification import verify_ledger
from certificates.rules.amendments import EligibilityChange
from certificates.rules.export_file import read_export_file
from tests.certificates.corrections.scene import (
    amend,
    assert_sound,
    change,
    held,
    last_record,
    reverse,
)
from tests.certificates.ledger.test_exchange import decide, export, far_file, far_lot, hand_in
from tests.support.api import Api
from tests.support.groups import approved_group, rooftop
from tests.support.guards import drop_guards
from tests.support.ledger import deposit, issue, ledger_state, new_batch, refusal_of, trust_far
from tests.support.log import forget_log
from tests.support.proof import add_program, retire_some, sell

RPS = "CA-RPS"


@pytest.fixture
def holding(world):
    trust_far(world)
    add_program(world)
    return issue(world, 100)[0]


def test_adding_reaches_what_circulates_now_or_comes_back(world, holding):
    buyer, bystander = (world.organization(name, is_holder=True) for name in ("Buyer", "Idle"))
    early = retire_some(world, holding, 10)
    (lot,) = read_export_file(export(world, Item(holding.pk, 10), "FAR").document)[0].lots
    sell(world, holding, 10, buyer)
    now, to = world.at("2024-07-01"), buyer.organization_id
    offer = offer_transfer(actor=world.holder, now=now, receiver_id=to, items=[Item(holding.pk, 5)])
    assert refusal_of(retire_some, world, holding, 1, program_code=RPS) == (409, "not_eligible")

    before, row = ledger_state(), Batch.objects.values().get()
    plan = preview_amendment([change(holding)])
    assert (plan.batches, plan.certificates, plan.closed, plan.flagged) == (1, 80, 20, {})
    # The vintage's last day decides, and what changes nothing makes no seal.
    assert not amend(world, holding, end=date(2024, 1, 30)).batches
    assert not amend(world, holding, start=date(2024, 2, 1)).batches
    assert not amend(world, holding, gained=False).batches
    assert ledger_state() == before
    assert amend(world, holding, start=date(2024, 1, 31)) == plan
    assert not amend(world, holding).batches
    assert Batch.objects.values().get() == row

    record = last_record()
    lots = [(one["change"], one["first"], one["last"], one["programs"]) for one in record["lots"]]
    assert (record["kind"], lots) == ("amend", [("amend", 21, 100, [RPS])])
    assert held(world.holder) == [
        *((1, 10, "retired"), (11, 20, "exported")),
        *((31, 35, "in_transfer", RPS), (36, 100, "active", RPS)),
    ]
    for actor, count in ((world.holder, "70"), (buyer, "10")):
        (letter,) = (one for one in world.letters(actor) if "amended" in one.subject)
        assert letter.rows == [[holding.batch.prefix, "Unit 1001", "Added CA-RPS", count]]
    assert "amended" not in str(world.letters(bystander))

    api, client = Api(world.holder), world.client(world.holder)
    assert api.results("batches/")[0]["programs"] == [RPS]
    assert Api(buyer).results(f"transfers/{offer.pk}/serials/")[0]["programs"] == [RPS]
    for state, total in (("active", 65), ("in_transfer", 5), ("retired", 0)):
        page = client.get(world.url("certificates:portfolio", program=RPS, state=state))
        assert (page.context["total"], b"-1-" in page.content) == (total, bool(total))
    public = client.get(world.url("certificates:public_serial", serial=holding.batch.prefix))
    assert "Added CA-RPS on Jul 2, 2024" in public.text
    seal = world.url("certificates:seal", Seal.objects.latest("pk").pk)
    assert "Added CA-RPS" in world.client(world.admin).get(seal).text

    decide_transfer(actor=buyer, now=now, transfer_id=offer.pk, action="accept")
    retire_some(world, holding, 4, program_code=RPS)
    assert last_record()["lots"][0]["programs"] == [RPS]
    sent = export(world, Item(holding.pk, 1), "FAR")
    assert read_export_file(sent.document)[0].lots[0].programs == (RPS,)
    report = client.get(world.url("certificates:compliance", format="csv")).getvalue()
    assert b",2024-01,CA-RPS,4," in report

    decide(world, hand_in(world, far_file(lot._replace(first=13, last=17))))
    reverse(world, early)
    assert held(world.holder)[:4] == [
        *((1, 10, "active", RPS), (11, 12, "exported")),
        *((13, 17, "active", RPS), (18, 20, "exported")),
    ]
    assert_sound(world)

    # A log that has fallen behind catches up with the same records.
    def records():
        return [body.split('"claim"')[0] + body.split('"lots"')[1] for body in bodies.all()]

    bodies = LogRecord.objects.order_by("index").values_list("body", flat=True)
    logged = records()
    drop_guards()
    forget_log(keep=1)
    current_log(world.registry)
    assert records() == logged


def test_removing_flags_the_retirements_that_relied_on_it_and_undoes_none(world, holding):
    amend(world, holding)
    relied = retire_some(world, holding, 60, program_code=RPS)
    retire_some(world, holding, 30)
    assert amend(world, holding, gained=False).flagged == {relied.pk: 60}
    assert world.letters(world.holder)[-1].rows == [[str(relied.pk), RPS, "2024", "60"]]
    assert held(world.holder) == [
        *((1, 60, "retired", RPS), (61, 90, "retired", RPS)),
        (91, 100, "active"),
    ]
    assert refusal_of(retire_some, world, holding, 1, program_code=RPS) == (409, "not_eligible")
    api, client = Api(world.holder), world.client(world.holder)

    def flags():
        return [one["flagged"] for one in api.results("retirements/")]

    assert flags() == [60, 0]
    page = client.get(world.url("certificates:retirement", relied.pk))
    assert "California RPS was later removed from 60" in page.text
    listed = client.get(world.url("certificates:retirements", standing="flagged")).text
    assert listed.count(">Flagged</span>") == listed.count(">Retirement ") == 1
    proof = client.get(world.url("certificates:verify_retirement", relied.token))
    assert "The registry confirms this retirement" in proof.text

    # With no serial left in circulation, the log must still learn of an amendment.
    retire_some(world, holding)
    assert amend(world, holding).certificates == 0
    assert flags() == [0, 0, 0]
    amend(world, holding, gained=False)
    reverse(world, relied)
    assert (held(world.holder)[0], flags()) == ((1, 60, "active"), [0, 0, 0])
    assert_sound(world)


def test_an_imported_batch_follows_its_issuers_newest_file_and_no_other(world, holding):
    def bring(first, programs, day, issuer="FAR"):
        lot = far_lot(holding, first, first)._replace(programs=programs, issuer=issuer)
        decide(world, hand_in(world, far_file(lot, exported_on=date(2024, 5, day))))
        holdings = Holding.objects.filter(batch__issuer=issuer)
        return {tuple(one.program_codes) for one in holdings}

    assert bring(1, (), 10) == {()}
    assert bring(2, (RPS,), 20) == {(RPS,)}
    assert bring(3, (), 15) == {(RPS,)}
    assert bring(4, (), 25) == {()}
    assert bring(1, (), 10, "THIRD") == bring(2, (RPS,), 20, "THIRD") == {()}
    assert_sound(world)


def test_an_amendment_altered_in_the_database_retires_nothing(world, holding):
    amend(world, holding, code="OTHER")
    drop_guards()
    Amendment.objects.update(programs=f"\n{RPS}\n")
    Holding.objects.update(amended_programs=f"\n{RPS}\n")
    assert refusal_of(retire_some, world, holding, 1, program_code=RPS) == (409, "batch_changed")


def test_many_batches_take_as_many_queries_as_few(world):
    def queries(count):
        unit = world.unit()
        holding, *_ = deposit(world, *[new_batch(unit, 3)] * count)
        with CaptureQueriesContext(connection) as captured:
            plan = amend_batches(world.admin, world.at("2024-07-02"), [change(holding)])
        assert (plan.batches, plan.certificates) == (count, 3 * count)
        return len(captured)

    assert queries(2) == queries(40)


def test_a_groups_batch_has_a_program_only_while_every_credited_member_has(world):
    program, now = add_program(world), world.at("2024-07-02")
    one, other, idle = (rooftop(world) for _ in range(3))
    approved_group(world, [one, other, idle])
    world.load(*(world.row(unit, "2024-01", 1) for unit in (one, other)), on="2024-02-05")
    issue_certificates(actor=world.admin, now=world.at("2024-06-01"))

    def after(unit, gained):
        amend_batches(world.admin, now, [EligibilityChange(unit.pk, RPS, date.min, None, gained)])
        return Holding.objects.get().program_codes

    assert after(one, gained=True) == []
    Eligibility.objects.create(
        registry=world.registry, unit=one, program=program, start=one.commenced, confirmed_at=now
    )
    assert after(other, gained=True) == after(idle, gained=False) == [RPS]
    assert after(one, gained=False) == []
    assert verify_ledger(world.registry).differences == []
