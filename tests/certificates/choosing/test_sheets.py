"""Many transfers or retirements from a spreadsheet."""

from datetime import date
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext

from certificates.models import Approval, Retirement, Transfer
from certificates.operations.approvals import approve_request, end_request
from certificates.queries.verification import verify_ledger
from certificates.rules.sheet_file import MAX_ROWS
from tests.certificates.choosing.scene import (
    acting,
    everything,
    hidden_fields,
    portfolio,
    require_approval,
)
from tests.support.api import Api, refusal
from tests.support.events import events_of
from tests.support.ledger import issue, ranges

TRANSFERS = "transfers/sheet/"
TWO = "to,quantity\nBuyer,3\nBuyer,4\n"


@pytest.fixture
def held(world):
    return portfolio(world)


@pytest.fixture
def buyer(world):
    return world.organization("Buyer", is_holder=True)


@pytest.fixture
def api(world, held, buyer):
    return Api(world.holder)


def faults(response):
    assert refusal(response) == (422, "bad_file")
    return [(error["line"], error["column"]) for error in response.json()["errors"]]


def test_rows_become_transfers_with_their_terms_and_one_mail_and_event(world, api, held, buyer):
    sheet = (
        "To;Quantity;Serial;Fuel;Price;Currency;Trade date;Reference\n"
        "buyer;4;;;12,50;eur;2024-06-03;007\n"
        f"{buyer.organization_id};;{held[0].batch.prefix}-1 to 2;;;;;\n"
        "Buyer;3;;Solar;;;;\n"
    )
    before = everything(world)
    preview = api.send(TRANSFERS, sheet, dry_run=True, once="k")
    assert (preview.status_code, everything(world)) == (200, before)
    rows = api.send(TRANSFERS, sheet, once="k").json()["rows"]
    assert [row["serials"] for row in rows] == [row["serials"] for row in preview.json()["rows"]]
    taken = [(one["vintage"], one["first"], one["last"]) for row in rows for one in row["serials"]]
    assert taken == [("2024-01", 3, 6), ("2024-01", 1, 2), ("2024-02", 1, 3)]
    assert preview.json()["rows"][0]["details"]["Price"] == "12.50 EUR each"
    terms = Transfer.objects.get(pk=rows[0]["id"]).trade_seen_by(world.holder.organization_id)
    assert terms == (Decimal("12.5"), "EUR", date(2024, 6, 3), "", "007")
    (letter,) = world.letters(buyer)
    assert (letter.subject, len(letter.rows)) == ("[WEST] Holder made 3 transfers", 3)
    ((_, data),) = events_of(buyer, "transfer")
    assert (len(data["ids"]), data["quantity"]) == (3, 9)


def test_every_error_is_named_by_line_and_nothing_is_done(world, api, held):
    sheet = (
        "to,quantity,serial,program,currency\nBuyer,20,,,\nNobody,1,,,\nBuyer,1.5,,,\nBuyer,,,,\n"
        f"Buyer,11,,,\nBuyer,1,,NONE,\nBuyer,1,,,dollars\nHolder,1,,,\n"
        f"Buyer,,{held[0].serial},RPS,\n"
    )
    before = everything(world)
    columns = ["to", "quantity", "quantity", "quantity", "program", "currency", "to", "serial"]
    assert faults(api.send(TRANSFERS, sheet)) == list(enumerate(columns, 3))
    assert faults(api.send(TRANSFERS, TWO + "Buyer,1\n" * MAX_ROWS)) == [(None, None)]
    assert everything(world) == before


def test_an_unused_column_is_named_and_never_widens_a_choice_unasked(api, held):
    sheet = "to,quantity,Fuel type\nBuyer,3,solar\n"
    refused = api.send(TRANSFERS, sheet)
    assert "“Fuel type”" in refused.json()["errors"][0]["message"]
    assert "“Fuel type”" in api.send(TRANSFERS, sheet, ignore_columns=True).json()["notes"][0]
    for heading in ("quantiy", "Prices"):
        misspelled = api.send(TRANSFERS, f"to,serial,{heading}\nBuyer,{held[1].serial},1\n")
        assert faults(misspelled) == [(None, None)]
    exact = api.send(TRANSFERS, f"to,serial,Desk\nBuyer,{held[1].serial},West\n")
    assert (exact.status_code, exact.json()["notes"]) == (201, ["Ignored the column “Desk”."])


def test_a_trading_desk_s_headings_are_read_or_the_missing_one_is_named(api):
    (row,) = api.send(TRANSFERS, "Counterparty,Qty,Unit price\nBuyer,3,2\n").json()["rows"]
    assert (row["quantity"], row["details"]["Total"]) == (3, "6.00 USD")
    (error,) = api.send(TRANSFERS, "Who,How many\nAcme,3\n").json()["errors"]
    assert "the column “to”" in error["message"]


@pytest.mark.parametrize(
    ("path", "header", "row"),
    [
        (TRANSFERS, "to,quantity\n", "Buyer,4\n"),
        ("retirements/sheet/", "beneficiary,reason,year,quantity\n", "A,voluntary,2024,4\n"),
    ],
)
def test_the_sums_and_the_log_are_written_once_for_all_rows(world, buyer, path, header, row):
    issue(world, 30)
    api = Api(world.holder)
    with CaptureQueriesContext(connection) as queries:
        assert api.send(path, header + row * 6).status_code == 201
    for write in ("INSERT INTO certificates_balance", 'UPDATE "certificates_publiclog"'):
        assert sum(write in query["sql"] for query in queries) == 1
    assert verify_ledger(world.registry).differences == []


def test_the_same_rows_are_done_again_only_on_purpose(api):
    assert api.send(TRANSFERS, TWO).status_code == 201
    repeat = api.send(TRANSFERS, "June sales;\r\nTo;Quantity\r\nBUYER;4.0\r\nBuyer;3\r\n")
    assert refusal(repeat) == (409, "duplicate_sheet")
    again = {"again_after": repeat.json()["again_after"]}
    assert [api.send(TRANSFERS, TWO, **again).status_code for _ in range(2)] == [201, 409]
    assert Transfer.objects.count() == 4


def preview(client, url, text, **fields):
    return client.post(url, {"file": SimpleUploadedFile("a.csv", text.encode()), **fields})


def test_the_page_retires_what_it_showed_once(world, held):
    client, url = world.client(world.holder), world.url("certificates:retirement_sheet")
    sheet = "beneficiary,reason,year,quantity,program,Desk\n"
    sheet += "A,compliance,2024,2,RPS,x\nB,Voluntary,2024,3,,\n"
    shown = preview(client, url, sheet)
    assert f"{held[1].batch.prefix}-1 to 2" in shown.text and "“Desk”" in shown.text
    assert not Retirement.objects.exists()
    client.post(url, hidden_fields(shown))
    assert "these very rows" in client.post(url, hidden_fields(shown), follow=True).text
    made = Retirement.objects.order_by("pk").values_list("beneficiary", "program__code", "quantity")
    assert list(made) == [("A", "RPS", 2), ("B", None, 3)]

    asked = preview(client, url, sheet)
    last = asked.context["form"]["again_after"].field.widget.attrs["value"]
    assert f'type="checkbox" name="again_after" value="{last}"' in asked.text
    client.post(url, hidden_fields(preview(client, url, sheet, again_after=last)))
    assert Retirement.objects.count() == 4


def test_a_stale_or_foreign_preview_does_nothing(world, api, held, buyer):
    client, url = world.client(world.holder), world.url("certificates:transfer_sheet")
    assert (
        client.get(f"{url}?download=csv").getvalue().decode("utf-8-sig").startswith("to,quantity")
    )
    fields = hidden_fields(preview(client, url, TWO))
    assert "damaged" in world.client(buyer).post(url, {"plan": fields["plan"]}, follow=True).text
    api.post("reservations/", {"items": [{"holding": held[0].pk, "first": 7, "quantity": 1}]})
    assert [error.line for error in client.post(url, fields).context["bad_file"].errors] == [3]
    assert not Transfer.objects.exists()


def test_the_second_approval_goes_by_the_total_and_takes_the_sheet_whole(world, buyer, held):
    second = require_approval(world, above=5)
    api = Api(world.holder)
    first = api.send(TRANSFERS, TWO)
    assert (first.status_code, Transfer.objects.count(), world.letters(buyer)) == (202, 0, [])
    assert ranges(world.holder, "in_transfer") == [(1, 3), (4, 7)]
    assert refusal(api.send(TRANSFERS, TWO)) == (409, "duplicate_sheet")
    end_request(**acting(second), approval_id=first.json()["approval"]["id"], action="decline")

    pk = api.send(TRANSFERS, TWO).json()["approval"]["id"]
    assert "Buyer" in world.client(second).get(world.url("certificates:approval", pk)).text
    for member in (second, world.holder):
        approve_request(**acting(member), approval_id=pk)
    made = Transfer.objects.filter(pk__in=Approval.objects.get(pk=pk).results)
    assert sorted(made.values_list("quantity", flat=True)) == [3, 4]
    assert len(world.letters(buyer)) == 1
    page = world.client(second).get(world.url("certificates:approval", pk))
    assert page.context["actions"][0].url == world.url("certificates:transfers")
