import re
from datetime import date
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from accounts.models import Eligibility, Unit
from accounts.operations.regulators import set_regulators
from accounts.operations.units.eligibilities import claim_eligibility
from certificates.models import Holding
from tests.support.api import Api, refusal
from tests.support.commands import run_command
from tests.support.compliance import regulated_program
from tests.support.ledger import issue, ledger_state
from tests.support.proof import csv_rows, retire_some

pytestmark = pytest.mark.usefixtures("in_2025")


def stored():
    rows = Eligibility.objects.order_by("unit", "start")
    return [
        (e.unit.generator_id, e.end, e.certification_number, bool(e.confirmed_at)) for e in rows
    ]


def confirm(client, preview):
    return client.post(preview.request["PATH_INFO"], dict(preview.context["hidden"]))


def test_a_late_certification_reaches_issued_batches_and_its_end_flags_retirements(world):
    program, regulator = regulated_program(world)
    (holding,) = issue(world, 731)
    api, client = Api(regulator), world.client(regulator)
    entry = {"generator_id": 1001, "program": "RPS", "start": "2020-01-01"}

    def programs():
        return Holding.objects.get(state="active").program_codes

    before = ledger_state()
    tried = api.post("eligibilities/", entry | {"amend_issued": True, "dry_run": True}).json()
    assert (tried["batches_amended"], ledger_state(), stored()) == (1, before, [])
    pk = api.post("eligibilities/", entry | {"certification_number": "007"}).json()["id"]
    assert (stored(), programs()) == ([(1001, None, "007", True)], [])
    for again in {}, {"start": "2024-01-01"}, {"end": "2024-01-01", "amend_issued": True}:
        assert refusal(api.post("eligibilities/", entry | again)) == (409, "overlap")
    assert api.post("eligibilities/", entry | {"amend_issued": True}).json()["batches_amended"] == 1
    assert (stored(), programs()) == ([(1001, None, "007", True)], ["RPS"])

    claims = {"program_code": "RPS", "note": "Price 4.25"}
    retirement = retire_some(world, holding, 5, **claims)
    label = {"reason": "voluntary", "program": "RPS", "year": 2024, "beneficiary": "Us"}
    Api(world.holder).post(
        "retirements/", label | {"items": [{"holding": holding.pk, "quantity": 2}]}
    )
    api.post(f"eligibilities/{pk}/end/", {"end": "2024-01-30"})
    form = {"selected": pk, "end": "2024-01-30", "amend_issued": "on", "confirmed": "yes"}
    preview = client.post(world.url("compliance:end_eligibilities"), form)
    assert ("Retirements to flag", "2") in preview.context["facts"] and programs() == ["RPS"]
    assert "724" not in str(preview.context["facts"])
    confirm(client, preview)
    assert programs() == [] and "2 retirements flagged" in world.letters(regulator)[-1].subject
    rows = csv_rows(
        client.get(world.url("compliance:retirements", status="flagged", download="csv"))
    )
    assert [row["Flagged"] for row in rows] == ["2", "5"] and "4.25" not in str(rows)
    assert [row["Status"].lower() for row in rows] == ["flagged"] * 2
    entries = csv_rows(client.get(world.url("accounts:audit_log", download="csv")))
    log = str([entry["What"] for entry in entries])
    assert "Amended the eligibilities of 1 batch" in log and not re.search(r"\b724\b", log)
    assert "Ended RPS for" in log
    assert "Eligibilities ended" in str([letter.subject for letter in world.letters(world.holder)])
    assert b"Flagged" in client.get(world.url("compliance:retirement", retirement.pk)).content
    assert run_command("verify_ledger").status == 0

    set_regulators(
        actor=world.admin, now=world.at("2025-01-01"), program_pk=program.pk, regulator_pks=[]
    )
    assert api.results("eligibilities/") == api.results("programs/") == []
    assert client.get(world.url("compliance:retirement", retirement.pk)).status_code == 404


def test_a_spreadsheet_confirms_refuses_enters_and_ends(world):
    program, regulator = regulated_program(world)
    regulated_program(world, "OTHER", "Second")
    issue(world, 10, 20)
    units = [*Unit.objects.order_by("pk"), world.unit(), world.unit()]
    acting = {"actor": world.holder, "now": world.at("2024-07-01"), "program_pk": program.pk}
    claim_eligibility(**acting, unit_pks=[unit.pk for unit in units[:2]])
    assert "to confirm" in world.letters(regulator)[-1].subject
    client, url = world.client(regulator), world.url("compliance:eligibility_sheet")
    admin = world.client(world.admin)
    own = {"selected": units[3].pk, "program": "RPS", "confirmed": "yes"}
    admin.post(world.url("accounts:claim_eligibility"), own, follow=True)
    assert stored() == [(1001, None, "", False), (1002, None, "", False), (1004, None, "", True)]

    def upload(content, **form):
        return client.post(url, {"file": SimpleUploadedFile("e.csv", content), **form})

    def errors(*rows):
        found = upload("\n".join([header, *rows]).encode()).context["bad_file"].errors
        return [(error.line, error.column) for error in found]

    header = "Generator ID;Program;From;To;Certification number;Decision;Reason"
    good = [
        "GEN1001;rps;1/1/2020;;0042;;",
        "1002;RPS;2005-01-01;;;refuse;Too large",
        "1003;RPS;2024-01-01;2030-12-31;A-1;confirm;",
        "1004;RPS;2005-01-01;2024-06-30;;;",
    ]
    before = ledger_state(), stored()
    assert errors("1001;OTHER;2020-01-01;;;;", "1002;RPS;2020-01-01;;;refuse;") == [
        *[(2, "Program"), (3, "reason")]
    ]
    assert errors("1001;RPS;01/07/2020;;;;") == [(2, "From")]
    bad = ["9;RPS;2020-01-01;;;;", "1001;RPS;2021-01-01;;;;", "1003;RPS;2020-01-01;2019-01-01;;;"]
    assert errors(*good, *bad) == [(6, "generator_id"), (7, None), (8, "end")]
    preview = upload("\n".join([header, *good]).encode(), amend_issued="on")
    labels = [change.label for change, _ in preview.context["changes"]]
    assert labels == ["Confirmed", "Refused", "Entered", "Ended"]
    assert (ledger_state(), stored()) == before
    confirm(client, preview)
    assert stored() == [
        (1001, None, "0042", True),
        (1003, date(2030, 12, 31), "A-1", True),
        (1004, date(2024, 6, 30), "", True),
    ]
    assert [one.program_codes for one in Holding.objects.order_by("batch")] == [["RPS"], []]
    for kind in "csv", "xlsx":
        again = upload(client.get(world.url("accounts:eligibilities", download=kind)).getvalue())
        assert again.context["facts"][0] == ("Unchanged", "3")


def test_a_shared_meter_s_refusal_tells_a_regulator_of_no_other_program(world):
    _, regulator = regulated_program(world)
    regulated_program(world, "OTHER", "Second")
    units = world.unit(), world.unit()
    entry = {"program": "OTHER", "start": "2020-01-01"}
    for unit in units:
        Api(world.admin).post("eligibilities/", entry | {"generator_id": unit.generator_id})
    world.share_meter(*units)
    answer = Api(regulator).post("eligibilities/", entry | {"generator_id": 1001, "program": "RPS"})
    assert refusal(answer)[1] == "characteristics_differ" and b"OTHER" not in answer.content
    assert "See 1001 and 1002." in answer.json()["detail"]


def test_a_dry_run_leaves_its_idempotency_key_for_the_real_request(world):
    api = Api(regulated_program(world)[1])
    entry = {"generator_id": world.unit().generator_id, "program": "RPS", "start": "2020-01-01"}
    for body in entry | {"dry_run": True}, entry:
        assert api.post("eligibilities/", body, once="entry-1").status_code == 201
    assert stored() == [(1001, None, "", True)]


def test_a_regulator_learns_no_home_s_name_by_trying_its_generator_id(world):
    client = world.client(regulated_program(world)[1])
    world.unit(name="12 Elm Street", unit_class="J", nameplate_mw=Decimal("0.005"))
    for ending, said in (",", "Customer-sited system 1001"), ("refuse,No", "has no claim"):
        sheet = f"generator_id,program,start,decision,reason\n1001,RPS,2020-01-01,{ending}"
        file = SimpleUploadedFile("units.csv", sheet.encode())
        shown = client.post(world.url("compliance:eligibility_sheet"), {"file": file}).text
        assert said in shown and "Elm Street" not in shown
