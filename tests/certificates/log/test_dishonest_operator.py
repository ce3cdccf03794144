"""An operator who owns the database, and so the key. Each test asks the real routes."""

import pytest
from django.core.cache import cache
from django.db import transaction

from certificates.models import Batch, Entry, Holding, LogRecord, PublicLog, Retirement, Seal
from certificates.operations.log_backlog import current_log
from certificates.queries.verification import verify_ledger
from certificates.queries.verification.log import log_differences
from certificates.rules.seals import BatchRow, EntryRow, SealHeader, seal_digest
from tests.support.api import Api, refusal
from tests.support.commands import run_command
from tests.support.guards import drop_guards
from tests.support.ledger import deposit, issue, new_batch, refusal_of
from tests.support.log import audit, forget_log, serving_registry
from tests.support.proof import add_program, retire_some

PREFIX = "WEST-1001-CA-2024-01-1"


@pytest.fixture
def scene(world, tmp_path):
    """Seal 1 issues 100, and seals 2 and 3 retire ten each. An auditor has seen all three."""
    (world.holding,) = issue(world, 100)
    world.first = retire_some(world, world.holding, 10, beneficiary_public=True)
    world.second = retire_some(world, world.holding, 10)
    world.key = PublicLog.objects.get().key
    drop_guards()
    with serving_registry("west") as url:
        world.audit = lambda *options: audit(url, world.key, *options)
        world.faults = lambda *options: world.audit(*options)["faults"]
        world.state = ("--state", tmp_path / "state")
        assert world.faults(*world.state) == []
        yield world


def seal_again():
    previous = "0" * 64
    for seal in Seal.objects.order_by("number"):
        seal.previous = previous
        seal.note = seal.retirement.claim if seal.retirement else seal.note
        heading = SealHeader._make(getattr(seal, name) for name in SealHeader._fields)
        batches = Batch.objects.filter(seal=seal).order_by("pk").values_list(*BatchRow._fields)
        entries = seal.entries.order_by("pk").values_list(*EntryRow._fields)
        seal.digest = previous = seal_digest(heading, batches, entries)
        seal.save()


def test_an_edited_claim_is_not_vouched_for(scene, client, tmp_path):
    page = scene.url("certificates:verify_retirement", scene.first.token)
    holdings = Holding.objects.filter(retirement=scene.first)
    claim = Retirement.objects.filter(pk=scene.first.pk)
    record = LogRecord.objects.filter(index=1)
    for rows, change in [
        (Batch.objects, {"fuel": "solar"}),
        (Batch.objects, {"vintage": "2025-01-01"}),
        (Batch.objects, {"programs": "\nRPS\n"}),
        (Batch.objects, {"unit_state": "OR"}),
        (holdings, {"last": 9}),
        (holdings, {"vintage": "2025-01-01"}),
        (holdings, {"state": "active", "retirement": None}),
        (claim, {"beneficiary": "Another"}),
        (claim, {"year": 2025}),
        (claim, {"quantity": 99}),
        (claim, {"holder": scene.qre.organization_id}),
        (claim, {"created_at": scene.at("2023-01-01")}),
        (claim, {"reason": "compliance", "program": add_program(scene)}),
        (Seal.objects.filter(number=2), {"digest": "0" * 64}),
        (Seal.objects.filter(number=2), {"retirement": None}),
        (record, {"body": record.get().body.replace("2024,", "2025,")}),
        (PublicLog.objects, {"private_key": "damaged"}),
    ]:
        with transaction.atomic():
            rows.update(**change)
            response = client.get(page)
            assert response.status_code == 409, change
            assert "cannot vouch" in response.text
            assert not any(word in response.text for word in (PREFIX, "Acme", "Another", "MWh"))
            transaction.set_rollback(True)
    assert client.get(page).status_code == 200

    cache.clear()
    Batch.objects.update(fuel="solar")
    claim.update(beneficiary="Another")
    for address in (page, f"{page}?download=csv", f"{page}receipt.json"):
        assert client.get(address).status_code == 409
    api = Api(scene.holder)
    assert refusal(api.get(f"retirements/{scene.first.pk}/pdf/")) == (409, "cannot_vouch")
    alerts = [one.subject for one in scene.letters(scene.admin) if "public log" in one.subject]
    assert alerts == [f"[WEST] {scene.first} differs from the public log"]
    (tmp_path / "receipt").write_bytes(api.get(f"retirements/{scene.first.pk}/receipt/").content)
    run = run_command("verify_receipt", tmp_path / "receipt", "--key", scene.key)
    assert (run.status, run.stderr) == (
        1,
        "The receipt names another beneficiary than the one on record.\n",
    )
    differences = verify_ledger(scene.registry).differences
    assert "Seal 2 (retire) differs from its record in the public log." in differences
    assert refusal_of(retire_some, scene, scene.holding, 1) == (409, "batch_changed")


def test_a_dropped_or_edited_record_is_named(scene):
    body = LogRecord.objects.get(index=0).body
    with transaction.atomic():
        LogRecord.objects.filter(index=0).update(body=body.replace("wind", "coal"))
        assert scene.faults()[0].startswith("Records 0 to 2 do not give the signed root")
        assert next(log_differences()) == "Record 0 of the public log was changed or removed."
        transaction.set_rollback(True)
    LogRecord.objects.filter(index=2).delete()
    assert "do not give the signed root: a record was changed, dropped" in scene.faults()[0]
    assert "Seal 3 has no record in the public log." in log_differences()

    # The registry signs nothing on top of a tree that is not the one which it signed last.
    checkpoint = PublicLog.objects.get().checkpoint
    retire_some(scene, scene.holding, 1)
    assert current_log(scene.registry).checkpoint == checkpoint
    assert any("stops before seal 4" in text for text in log_differences())

    forget_log(keep=2)
    PublicLog.objects.update(last_seal=3)
    assert "where seal 3 should come: one was dropped" in scene.faults()[0]
    assert scene.faults(*scene.state)[0].startswith("History was rewritten")


def test_a_rewritten_history_signed_with_the_real_key_is_named(scene):
    Batch.objects.update(fuel="solar")
    seal_again()
    forget_log()
    assert scene.faults() == []
    (fault,) = scene.faults(*scene.state)
    assert fault.startswith("History was rewritten: the log, of 3 records, does not extend")


def test_a_serial_retired_twice_and_one_never_issued_are_named(scene):
    Holding.objects.filter(retirement=scene.first).update(state="active", retirement=None)
    retire_some(scene, Holding.objects.get(first=1), 4)
    Holding.objects.filter(pk=scene.holding.pk).update(last=150)
    retire_some(scene, scene.holding, 20, first=131)
    assert scene.faults(*scene.state) == [
        f"Record 3 (seal 4): {PREFIX}-1 to 4 are retired twice: "
        "they were already retired by seal 2.",
        f"Record 4 (seal 5): {PREFIX}-131 to 150 are retired, but were never issued or moved in.",
    ]


def test_an_edit_before_a_seal_gets_its_record_is_never_signed(world):
    program = add_program(world)
    (holding,) = deposit(world, new_batch(world.unit(), 100, programs=[program.code]))
    retire_some(world, holding, 10)
    last = retire_some(world, holding, 10, program_code=program.code)
    drop_guards()
    claim = Retirement.objects.filter(pk=last.pk)
    for keep, rows, change, reached in [
        (0, Batch.objects, {"fuel": "solar"}, 0),
        (1, Batch.objects, {"fuel": "solar"}, 1),
        (0, Entry.objects.filter(seal=last.seal), {"last": 30}, 2),
        (0, Seal.objects.filter(number=2), {"kind": "void"}, 1),
        (0, claim, {"beneficiary": "Another"}, 2),
        (0, claim, {"year": 2025}, 2),
        (0, type(program).objects, {"code": "OTHER"}, 2),
        (0, claim, {"note": "Not sealed, and in no record"}, 3),
    ]:
        with transaction.atomic():
            forget_log(keep)
            rows.update(**change)
            assert Api().get("public/west/log/checkpoint/").text.split("\n")[1] == str(reached)
            assert bool(list(log_differences())) == (reached < 3)
            transaction.set_rollback(True)

    forget_log()
    claim.update(year=2025)
    assert "west: the public log stops before seal 3" in run_command("migrate").stderr
    claim.update(year=2024)
    assert Api(world.holder).get(f"retirements/{last.pk}/receipt/").status_code == 200
