"""Receipts and the verification page, with an honest operator."""

import base64
import copy
import json
import os
import subprocess
import sys
from hashlib import sha256

import pypdfium2
import pytest
from django.utils import timezone

from certificates.models import LogRecord, PublicLog, Seal
from certificates.operations.exports import export_certificates
from certificates.operations.imports import decide_import
from certificates.operations.log import start_log
from certificates.operations.retirements import reserve, retire, set_beneficiary_public
from certificates.operations.selection import Item
from certificates.operations.voids import void_certificates
from certificates.queries import log as log_queries
from certificates.queries.verification.log import log_differences
from certificates.rules.seals import EntryRow, SealHeader, seal_digest
from core.mail.delivery import compose
from core.models import OutboxMessage, Registry
from core.pdf import Document
from tests.support.api import Api, refusal
from tests.support.commands import run_command
from tests.support.ledger import deposit, issue, new_batch, trust
from tests.support.log import audit, serving_registry
from tests.support.proof import active, add_program, csv_rows, retire_some, sell
from tests.support.reference_data import ROOT
from tests.support.world import World

BENEFICIARY = "Secret Ήλιος: Co"
LOG = "public/west/log/"


@pytest.fixture
def check(world, tmp_path):
    def check(content, *options):
        path = tmp_path / "file"
        path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        return run_command("verify_receipt", path, "--key", PublicLog.objects.get().key, *options)

    return check


def test_a_receipt_proves_its_claim_and_nothing_else(world, client, check, tmp_path):
    add_program(world)
    (holding,) = deposit(world, new_batch(world.unit(), 100, programs=["CA-RPS"]))
    retirement = retire_some(world, holding, 10, beneficiary=BENEFICIARY, program_code="CA-RPS")
    receipt = Api(world.holder).get(f"retirements/{retirement.pk}/receipt/").json()
    salt = receipt["opening"]["salt"]
    assert json.loads(base64.b64decode(receipt["records"][0]["record"])) == {
        "seal": 2,
        "digest": retirement.seal.digest,
        "kind": "retire",
        "at": "2024-07-01T12:00:00Z",
        "claim": {
            "reason": "compliance",
            "program": "CA-RPS",
            "year": 2024,
            "beneficiary_hash": sha256(f"{salt}:{BENEFICIARY}".encode()).hexdigest(),
        },
        "lots": [
            {
                "change": "out",
                "batch": "WEST-1001-CA-2024-01-1",
                "first": 1,
                "last": 10,
                "generator_id": 1001,
                "vintage": "2024-01",
                "fuel": "wind",
                "unit_state": "CA",
                "programs": ["CA-RPS"],
            }
        ],
    }
    assert len(bytes.fromhex(salt)) == 16

    holder = world.client(world.holder)
    address = world.url("certificates:receipt", retirement.pk)
    assert address in holder.get(world.url("certificates:retirement", retirement.pk)).text
    assert json.loads(holder.get(address).getvalue()) == receipt
    pdf = holder.get(world.url("certificates:retirement_pdf", retirement.pk)).getvalue()
    document = pypdfium2.PdfDocument(pdf)
    assert json.loads(bytes(document.get_attachment(0).get_data())) == receipt
    document.save(saved_again := tmp_path / "again.pdf")
    with_mark = b"\xef\xbb\xbf" + json.dumps(receipt).encode()
    for content in (receipt, with_mark, pdf, saved_again.read_bytes()):
        run = check(content)
        assert run.status == 0
        for fact in (BENEFICIARY, "-1-1 to 10: wind of 2024-01", "not reversed later"):
            assert fact in run.stdout

    # As a stranger runs it: with no installation, and with settings that could not even be read.
    away = tmp_path / "away"
    away.mkdir()
    command = ["verify_receipt", saved_again, "--key", str(PublicLog.objects.get().key), "--json"]
    env = {**os.environ, "DATABASE_URL": "nonsense", "WATTLEDGER_DATA_DIR": str(away / "data")}
    done = subprocess.run(
        [sys.executable, ROOT / "manage.py", *command], env=env, cwd=away, capture_output=True
    )
    assert (json.loads(done.stdout)["quantity"], list(away.iterdir())) == (10, [])

    def edited(part, **changes):
        changed = copy.deepcopy(receipt)
        (changed["records"][0] if part == "records" else changed[part]).update(changes)
        return changed

    solar = base64.b64decode(receipt["records"][0]["record"]).replace(b"wind", b"solar")
    bomb = Document("Statement", issuer="West")
    bomb.attach("receipt.json", b" " * 17_000_000, "application/json", "")
    start, end = BENEFICIARY.split(":")
    for content, cause in [
        (edited("records", record=base64.b64encode(solar).decode()), "not in the signed log"),
        (edited("records", index=0), "not in the signed log"),
        (edited("records", index=True), "not a whole number"),
        (edited("opening", beneficiary="Another"), "another beneficiary"),
        (edited("opening", salt=f"{salt}:{start}", beneficiary=end), "another beneficiary"),
        (receipt | {"checkpoint": receipt["checkpoint"].replace("\n2\n", "\n3\n")}, "signature"),
        ({}, "“checkpoint” is missing"),
        (b"", "not a JSON object"),
        (b" " * 17_000_000, "too large"),
        (pdf[: len(pdf) // 2], "PDF is damaged"),
        (bomb.render(), "too large"),
        (Document("Statement", issuer="West").render(), "does not have one attachment"),
    ]:
        run = check(content)
        assert (run.status, run.stdout) == (1, "")
        assert cause in run.stderr

    public = world.url("certificates:public_receipt", retirement.token)
    assert public in client.get(world.url("certificates:verify_retirement", retirement.token)).text
    hidden = json.loads(client.get(public).getvalue())
    assert hidden == receipt | {"opening": None}
    assert "Who the beneficiary is" in check(hidden).stdout
    now = world.at("2024-08-01")
    set_beneficiary_public(actor=world.holder, now=now, retirement_id=retirement.pk, public=True)
    assert json.loads(client.get(public).getvalue()) == receipt


def test_every_operation_is_logged_and_none_gives_a_party_away(world, client, tmp_path):
    seller = world.organization("Secret Seller", is_holder=True)
    buyer, east, now = world.organization("Secret Buyer", is_holder=True), World("east"), world.at
    trust(east, world), trust(world, east)
    (holding,) = issue(world, 100, holder=seller)
    mail = compose(OutboxMessage.objects.filter(recipient=seller.name).latest("pk"))
    checkpoint = PublicLog.objects.get().checkpoint
    assert checkpoint.split("\n")[1] == "1"
    assert checkpoint in mail.body and checkpoint in mail.alternatives[0].content
    pasted = tmp_path / "from the mail"
    pasted.write_text("\ufeff\n  " + checkpoint.replace("\n", " \r\n").strip())

    bought = sell(world, holding, 30, buyer, by=seller)
    retirement = retire_some(world, bought, 5, by=buyer, beneficiary=BENEFICIARY, note="Secret")
    action = {"now": now("2024-07-02"), "items": [Item(holding.pk, 5)]}
    reserve(actor=seller, note="Secret", **action)
    void_certificates(actor=world.admin, reason="Secret", **action)
    sent = export_certificates(actor=seller, to_registry="east", to_account="Holder", **action)
    with east.scope():
        decision = {"now": now("2024-07-03"), "approve": True}
        decide_import(actor=east.admin, import_id=sent.counterpart.pk, **decision)
        home = {"to_registry": "west", "to_account": "Secret Buyer", "now": now("2024-07-03")}
        sent = export_certificates(
            actor=east.holder, items=[Item(active(east.holder)[0].pk, 2)], **home
        )
    decide_import(actor=world.admin, import_id=sent.counterpart.pk, **decision)

    api = Api()
    records = list(map(base64.b64decode, api.get(f"{LOG}records/").json()["records"]))
    lives = [
        (record["kind"], *((lot["change"], lot["first"], lot["last"]) for lot in record["lots"]))
        for record in map(json.loads, records)
    ]
    assert lives == [
        *(("issue", ("in", 1, 100)), ("offer",), ("accept",), ("retire", ("out", 1, 5))),
        *(("reserve", ("out", 31, 35)), ("void", ("out", 36, 40)), ("hold",)),
        *(("export", ("out", 41, 45)), ("import", ("in", 41, 42))),
    ]
    pages = [("public_receipt", retirement.token), ("verify_retirement", retirement.token)]
    pages += [("public_log",), ("public",), ("public_seals",)]
    shown = b"".join(client.get(world.url(f"certificates:{n}", *a)).getvalue() for n, *a in pages)
    salts = {*Seal.objects.values_list("salt", flat=True), LogRecord.objects.get(index=3).salt}
    assert len(salts) == len(records) + 1
    for secret in ("secret", "west.example", PublicLog.objects.get().private_key, *salts):
        assert secret.encode() not in (shown.replace(b'"secret"', b"") + b"".join(records)).lower()
    assert b"Unit 1001" not in b"".join(records)
    # Not even someone who guesses all else about a retirement can confirm it from its hash.
    seal = retirement.seal
    heading = SealHeader._make(getattr(seal, name) for name in SealHeader._fields)
    entries = list(seal.entries.values_list(*EntryRow._fields))
    assert seal_digest(heading, [], entries) == seal.digest
    assert seal_digest(heading._replace(salt=""), [], entries) != seal.digest

    key = PublicLog.objects.get().key
    assert str(key) in client.get(world.url("certificates:public_log")).text
    assert list(log_differences()) == []
    with serving_registry("east") as url:
        assert audit(url, Api().get("public/east/log/").json()["verifier_key"])["verified"]
        assert "but the key is that of" in audit(url, key)["message"]
    with serving_registry("west") as url:
        result = audit(url, key, "--state", pasted)
        assert (result["faults"], result["records_read"]) == ([], 9)
        assert "It extends the checkpoint seen before, of 1 record." in result["shown"]

        admin, switch = world.client(world.admin), world.url("certificates:switch_records")
        admin.post(switch, {"public": "no"})
        for path in ("records/", "records/0/"):
            assert refusal(api.get(LOG + path)) == (404, "records_not_public")
        retire_some(world, bought, 1, by=buyer)
        run = run_command("audit_registry", url, "--key", key, "--state", pasted)
        assert run.status == 0
        assert "from record 9 on. The registry keeps its records back." in run.stdout
        assert "No serial was used twice" not in run.stdout
        assert (
            client.get(world.url("certificates:public_receipt", retirement.token)).status_code
            == 200
        )
        assert "secret salt" not in admin.get(switch).text
        admin.post(switch, {"public": "yes"})
        assert audit(url, key, "--state", pasted)["records_read"] == 1


def test_a_seal_of_over_a_thousand_lots_has_several_records(world, client, check, monkeypatch):
    holdings = deposit(world, *[new_batch(world.unit(), 2)] * 1_001)
    claim = {"reason": "voluntary", "year": 2024, "beneficiary": "Us"}
    items = [Item(holding.pk, 1) for holding in holdings]
    retirement = retire(actor=world.holder, now=world.at("2024-07-01"), items=items, **claim)
    records = [json.loads(row.body) for row in LogRecord.objects.order_by("index")]
    assert [(r["seal"], r["part"], r["more"], len(r["lots"])) for r in records] == [
        *((1, 1, True, 1_000), (1, 2, False, 1), (2, 1, True, 1_000), (2, 2, False, 1))
    ]
    receipt = client.get(world.url("certificates:public_receipt", retirement.token)).getvalue()
    assert check(receipt, "--json").json["quantity"] == 1_001
    query = {"q": "WEST-1001-CA-2024-01-1001-1", "download": "csv"}
    page = client.get(world.url("certificates:verify_retirement", retirement.token, **query))
    assert [list(row.values()) for row in csv_rows(page)] == [
        [f"{query['q']} to 1", "Unit 1001", "Wind", "2024-01", "", "1", "1001", "CA", "1", "1"]
    ]
    assert list(log_differences()) == []

    monkeypatch.setattr(log_queries, "PAGE_BYTES", 1_000)
    pages = [Api().get(f"{LOG}records/", start=start).json()["records"] for start in (0, 1, 4)]
    assert list(map(len, pages)) == [1, 1, 0]
    with serving_registry("west") as url:
        assert audit(url, PublicLog.objects.get().key)["verified"]


def test_a_new_registry_chooses_its_records_and_keeps_its_key_at_a_new_address(db, settings):
    settings.PUBLIC_URL = "https://registry.example.org"
    create = ("create_registry", "north", "--short-name", "NORTH", "--set")
    assert "Give on or off" in run_command(*create, "public_records=maybe").stderr
    assert run_command(*create, "public_records=off").status == 0
    before = Api().get("public/north/log/").json()
    assert before["origin"].startswith("registry.example.org/north/")
    assert (before["size"], before["public_records"]) == (0, False)
    settings.PUBLIC_URL = "https://moved.example.org"
    start_log(Registry.objects.get(), timezone.now())
    assert Api().get("public/north/log/").json() == before
