import json
from datetime import date

import pytest
import time_machine
from django.test import Client

from accounts.models import Organization, Oversight
from certificates.hooks import REVERSAL_REGULATORS
from certificates.models import Holding, PublicLog, Retirement
from certificates.operations.reversals import (
    approve_reversal,
    refuse_reversal,
    request_reversal,
    withdraw_reversal,
)
from certificates.operations.selection import Item
from certificates.operations.sub_accounts import add_sub_account, move_certificates
from certificates.queries.closing_blockers import closing_blockers
from certificates.queries.hourly import hourly_lines
from certificates.queries.statements import account_statement
from core.periods import Period
from tests.certificates.corrections.scene import (
    acting,
    amend,
    assert_sound,
    held,
    last_record,
    reverse,
)
from tests.support.api import Api, refusal
from tests.support.commands import run_command
from tests.support.ledger import issue, refusal_of
from tests.support.pdf import pdf_text
from tests.support.proof import add_program, retire_some


@pytest.fixture
def program(world):
    return add_program(world)


@pytest.fixture
def retirement(world, program):
    (holding,) = issue(world, 100)
    amend(world, holding, on="2024-06-15")
    return retire_some(world, holding, 40, program_code=program.code)


def test_everything_follows_a_reversal(world, retirement, tmp_path):
    api, admin, client = Api(world.holder), Api(world.admin), world.client(world.holder)
    pk, key = retirement.pk, str(PublicLog.objects.get().key)

    def verify(receipt):
        (path := tmp_path / "receipt.json").write_text(json.dumps(receipt))
        return run_command("verify_receipt", path, "--key", key, "--json")

    def retired_in_public():
        return Api().results("public/west/certificates/")[0]["retired"]

    earlier = api.get(f"retirements/{pk}/receipt/").json()
    with time_machine.travel(world.at("2024-08-10")):
        assert api.post(f"retirements/{pk}/reversal/", {"reason": " "}).status_code == 422
        asked = api.post(f"retirements/{pk}/reversal/", {"reason": "Wrong year"})
        assert (asked.status_code, asked.json()["status"]) == (200, "pending")
        assert retired_in_public() == 40
        assert refusal(api.post(f"retirements/{pk}/reversal/approve/"))[0] == 403
        done = admin.post(f"retirements/{pk}/reversal/approve/")
        assert (done.status_code, done.json()["status"]) == (200, "approved")
    assert held(world.holder) == [(1, 40, "active", "CA-RPS"), (41, 100, "active", "CA-RPS")]
    assert "active again" in str(world.letters(world.holder))
    record = last_record()
    assert (record["kind"], record["reverses"]) == ("reverse", retirement.seal.number)
    assert [(lot["change"], lot["first"], lot["last"]) for lot in record["lots"]] == [("in", 1, 40)]
    assert "Wrong year" not in json.dumps(record)

    assert retired_in_public() == 0
    assert api.get(f"retirements/{pk}/").json()["reversed_at"].startswith("2024-08-10")
    assert api.results(f"retirements/{pk}/hours/") == []
    assert "was reversed" in client.get(world.url("certificates:retirement_hours", pk)).text
    report = client.get(world.url("certificates:compliance", program="CA-RPS", year=2024))
    assert (report.context["report"].quantity, report.context["filings"]) == (0, [])
    holder = world.organization_of(world.holder)
    for month, figures in (
        (7, (100, [("Retired", -40)], 60)),
        (8, (60, [("Retirement reversed", 40)], 100)),
    ):
        period = Period(date(2024, month, 1), date(2024, month, 31))
        statement = account_statement(world.registry, holder, period)
        assert (statement.opening, statement.subtotals, statement.closing) == figures

    # The same serials are claimed again, and the first page goes on saying what became of it.
    again = retire_some(world, Holding.objects.get(first=1), on="2024-08-11")
    assert sum(line.untimed for line in hourly_lines(again)) == 40 * 10**9
    first, second = (
        Client().get(world.url("certificates:verify_retirement", one.token))
        for one in (retirement, again)
    )
    assert "This claim was reversed" in first.text and "-1-1 to 40" in first.text
    assert "confirms" not in first.text and "Wrong year" not in first.text
    assert "The registry confirms" in second.text
    printed = pdf_text(api.get(f"retirements/{pk}/pdf/").getvalue())
    assert "was reversed on Aug 10, 2024" in printed and "-1-1 to 40" in printed

    assert verify(earlier).json["reversed_at"] is None
    later = api.get(f"retirements/{pk}/receipt/").json()
    assert verify(later).json["reversed_at"].startswith("2024-08-10")
    others = api.get(f"retirements/{again.pk}/receipt/").json()
    assert verify(others | {"reversal": later["reversal"]}).status == 1
    assert_sound(world)

    Retirement.objects.update(reversed_at=None)
    hidden = Client().get(world.url("certificates:verify_retirement", retirement.token))
    assert hidden.status_code == 409


def test_twice_late_and_in_the_wrong_order(world, retirement):
    holder, admin = (acting(world, one, retirement) for one in (world.holder, world.admin))
    why, stranger = {"reason": "Why"}, world.organization("Other", is_holder=True)
    assert refusal_of(approve_reversal, **admin) == (409, "not_requested")
    assert refusal_of(request_reversal, **admin, **why)[0] == 403
    assert refusal_of(request_reversal, **holder | {"actor": stranger}, **why)[0] == 404
    for call_off in (lambda: withdraw_reversal(**holder), lambda: refuse_reversal(**admin, **why)):
        request_reversal(**holder, **why)
        assert refusal_of(request_reversal, **holder, **why) == (409, "already_requested")
        call_off()
        assert refusal_of(call_off) == refusal_of(approve_reversal, **admin)

    late = acting(world, world.holder, retirement, on="2024-08-31")
    assert refusal_of(request_reversal, **late, **why) == (409, "too_late")
    request_reversal(**acting(world, world.holder, retirement, on="2024-08-30"), **why)
    assert "It has 1 reversal awaiting approval." in closing_blockers(retirement.holder)
    organization = Organization.objects.filter(pk=retirement.holder_id)
    organization.update(status="suspended")
    assert refusal_of(approve_reversal, **admin) == (409, "inactive_receiver")
    organization.update(status="active")
    approve_reversal(**acting(world, world.admin, retirement, on="2024-12-01"))
    assert refusal_of(approve_reversal, **admin) == (409, "already_reversed")
    assert refusal_of(request_reversal, **holder, **why) == (409, "already_reversed")

    acts = {"actor": world.holder, "now": world.at("2024-12-02")}
    account, holding = add_sub_account(**acts, name="Tariff"), Holding.objects.get(first=1)
    move_certificates(**acts, items=[Item(holding.pk)], account_id=account.pk)
    reverse(world, retire_some(world, holding))
    assert Holding.objects.get(first=1, state="active").account == account


@pytest.fixture
def regulator(world, program):
    regulator = world.organization("Commission", is_regulator=True)
    Oversight.objects.create(
        registry=world.registry, program=program, regulator_id=regulator.organization_id
    )
    return regulator


@pytest.fixture
def asked_too(regulator, monkeypatch):
    """The extension point's answer, which a test may change."""
    answer = [regulator.organization_id]
    monkeypatch.setattr(REVERSAL_REGULATORS, "_entries", [lambda retirement: answer])
    return answer


@pytest.mark.parametrize("order", [1, -1])
def test_on_pages_with_a_regulator(world, retirement, regulator, asked_too, order):
    def url(act=""):
        return world.url(f"certificates:{act}reversal", retirement.pk)

    with time_machine.travel(world.at("2024-07-10")):
        holder = world.client(world.holder)
        assert (
            url("request_") in holder.get(world.url("certificates:retirement", retirement.pk)).text
        )
        assert holder.post(url("request_"), {"reason": ""}).status_code == 200
        assert holder.post(url("request_"), {"reason": "<b>Typo</b>"}).url == url()
        other = world.client(world.organization("Other Commission", is_regulator=True))
        assert other.get(url()).status_code == other.post(url("approve_")).status_code == 404
        for actor, state in zip(
            [world.admin, regulator][::order], ["retired", "active"], strict=True
        ):
            client = world.client(actor)
            assert "to reverse it" in str(world.letters(actor))
            assert url() in client.get(world.url("home")).text
            page = client.get(url()).text
            assert url("approve_") in page and "&lt;b&gt;Typo" in page
            assert client.post(url("approve_")).url == url()
            assert Holding.objects.get(first=1).state == state
            assert url() not in client.get(world.url("home")).text
            assert refusal_of(approve_reversal, **acting(world, actor, retirement))[0] == 409


def test_the_administrator_finishes_it_once_no_regulator_is_needed(
    world, retirement, regulator, asked_too
):
    request_reversal(**acting(world, world.holder, retirement), reason="Why")
    admin = acting(world, world.admin, retirement)
    assert approve_reversal(**admin).status == "pending"
    asked_too.clear()
    assert refusal_of(approve_reversal, **acting(world, regulator, retirement))[0] == 404
    assert approve_reversal(**admin).status == "approved"
