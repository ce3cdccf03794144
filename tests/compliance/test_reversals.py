from datetime import UTC, datetime
from functools import partial

import pytest

from certificates.operations.reversals import approve_reversal, request_reversal
from compliance.models import Filing
from compliance.operations.filings import answer_filing, file_obligation
from compliance.queries.positions import position_of
from tests.support.api import Api, refusal
from tests.support.compliance import obligation_of, period_of, regulated_program
from tests.support.ledger import deposit, new_batch, refusal_of
from tests.support.proof import csv_rows, retire_some
from tests.support.races import race
from tests.support.world import World


def asked_to_reverse(world, period, holder):
    """Returns the obligation, the retirement, and calls that file the one and approve the other."""
    unit, now = world.unit(holder=holder), world.at("2024-07-02")
    (holding,) = deposit(world, new_batch(unit, 9, programs=["OTHER", "RPS"]))
    retirement = retire_some(world, holding, by=holder, program_code="RPS")
    obligation = obligation_of(world, period, 100, by=holder)
    request_reversal(actor=holder, now=now, retirement_id=retirement.pk, reason="Wrong year")
    file = partial(file_obligation, actor=holder, now=now, obligation_pk=obligation.pk)
    return (
        obligation,
        retirement,
        file,
        partial(approve_reversal, now=now, retirement_id=retirement.pk),
    )


def test_a_filed_retirement_is_reversed_only_with_its_regulator(world):
    program, regulator = regulated_program(world)
    _, stranger = regulated_program(world, "OTHER", "Second")
    period = period_of(world, program)
    obligation, retirement, file, approve = asked_to_reverse(world, period, world.holder)
    assert refusal_of(approve, actor=regulator)[0] == 404
    own, client = world.client(world.holder), world.client(regulator)
    warning = b"1 retirement whose reversal is asked for"
    assert warning in own.get(world.url("compliance:file", obligation.pk)).content
    filing = file()
    assert warning in client.get(world.url("compliance:answer_filing", filing.pk, "accept")).content
    page = world.url("certificates:reversal", retirement.pk)
    assert b"OTHER" in own.get(page).content and b"OTHER" not in client.get(page).content
    assert "OTHER" not in str(csv_rows(client.get(page, {"download": "csv"})))
    for text, heading in (
        (filing.ranges.get().serial, "Retirements"),
        (world.holder.organization_name, "Positions"),
    ):
        for reader, found in (client, [heading]), (world.client(stranger), []):
            results = reader.get(world.url("search", q=text)).context["results"]
            assert [group.heading for group in results] == found
    answer_filing(actor=regulator, now=world.at("2024-07-03"), filing_pk=filing.pk, answer="accept")
    approve(actor=world.admin)
    assert position_of(obligation).retired == 9
    assert refusal_of(approve, actor=stranger)[0] == 404
    approve(actor=regulator)
    obligation.refresh_from_db()
    assert (position_of(obligation).retired, obligation.status) == (0, "returned")
    assert (filing.lines[0].retired, filing.ranges.get().quantity) == (9, 9)
    assert file().lines[0].retired == 0


def test_the_api_words_days_in_the_registry_s_zone_and_keeps_its_fields_in_utc(world):
    world.set_policy(time_zone="America/Los_Angeles")
    program, _ = regulated_program(world)
    _, retirement, _, approve = asked_to_reverse(world, period_of(world, program), world.holder)
    approve(actor=world.admin, now=datetime(2024, 7, 4, 1, tzinfo=UTC))
    api, route = Api(world.holder), f"retirements/{retirement.pk}/"
    assert "on Jul 3, 2024" in api.post(f"{route}reversal/", {"reason": "Again"}).json()["detail"]
    assert api.get(route).json()["reversed_at"] == "2024-07-04T01:00:00Z"


def test_a_closed_program_takes_no_new_unit_and_offers_no_retirement(world):
    program, regulator = regulated_program(world)
    obligation, *_ = asked_to_reverse(world, period_of(world, program), world.holder)
    entry = {"generator_id": 1001, "program": "RPS", "start": "2020-01-01"}
    Api(regulator).post("eligibilities/", entry)
    found = world.client(regulator).get(world.url("search", q="1001")).context["results"]
    assert [group.heading for group in found] == ["Eligibilities"]
    program.is_active = False
    program.save()
    answer = Api(regulator).post(
        "eligibilities/", entry | {"generator_id": world.unit().generator_id}
    )
    assert refusal(answer) == (409, "program_closed")
    page = world.url("compliance:retire_needed", obligation.pk)
    assert b"takes no retirements" in world.client(world.holder).get(page, follow=True).content


@pytest.mark.postgres
@pytest.mark.django_db(transaction=True)
def test_a_reversal_that_races_a_filing_comes_before_it_or_after():
    world = World()
    program, _ = regulated_program(world)
    period = period_of(world, program)
    for number in range(4):
        with world.scope():
            holder = world.organization(f"Utility {number}", is_holder=True)
            obligation, retirement, file, approve = asked_to_reverse(world, period, holder)
            calls = [file, partial(approve, actor=world.admin)]
            race(world.registry, *(calls if number % 2 else reversed(calls)))
            retirement.refresh_from_db()
            filing = Filing.objects.get(obligation=obligation, decisions=None)
            filed = filing.lines[0].retired, filing.ranges.count(), position_of(obligation).retired
            assert filed == ((0, 0, 0) if retirement.reversed_at else (9, 1, 9))
