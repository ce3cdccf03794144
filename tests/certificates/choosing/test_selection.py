"""Filters, `select`, serials as items, and dry runs."""

from datetime import date

import pytest

from accounts.models import Program
from certificates.operations.sub_accounts import add_sub_account
from tests.certificates.choosing.scene import CLAIM, acting, everything, portfolio
from tests.support.api import Api, refusal
from tests.support.compliance import period_of
from tests.support.ledger import deposit, new_batch, ranges
from tests.support.opening import old_holding, take_over


@pytest.fixture
def held(world):
    return portfolio(world)


@pytest.fixture
def api(world):
    return Api(world.holder)


def shown(response):
    assert response.status_code == 200, response.content
    return [(one["vintage"], one["first"], one["last"]) for one in response.json()["serials"]]


def trying(api, path="reservations/", **body):
    return api.post(path, {"dry_run": True, **body})


def test_the_list_the_page_and_select_filter_alike(world, api, held):
    green = add_sub_account(**acting(world.holder), name="Green").pk
    api.post("moves/", {"items": [{"holding": held[1].pk}], "sub_account_id": green})
    page, on_page = world.client(world.holder), {"unit_state": "location", "sub_account": "account"}
    on_page |= {"vintage_from": "from", "vintage_to": "to"}
    for name, value, expected in [
        ("program", "RPS", [1, 2]),
        ("fuel", "wind", [0, 2]),
        ("unit_state", "NV", [1]),
        ("generator_id", 1001, [0, 2]),
        ("vintage_from", "2024-02", [1, 2]),
        ("vintage_to", "2024-02", [0, 1]),
        ("sub_account", green, [1]),
    ]:
        listed = {one["id"] for one in api.results("holdings/", **{name: value})}
        assert listed == {held[n].pk for n in expected}
        text = page.get(
            world.url("certificates:portfolio", **{on_page.get(name, name): value})
        ).text
        assert [n for n in range(3) if held[n].serial in text] == expected
        answer = trying(api, select={name: value, "quantity": 10 * len(expected)})
        assert shown(answer) == [(f"2024-0{n + 1}", 1, 10) for n in expected]
    assert len(api.results("holdings/", sub_account="green", unit_state="nv")) == 1
    assert shown(trying(api, select={"quantity": 1, "vintage": "2024-02"})) == [("2024-02", 1, 1)]


def test_a_wrong_filter_is_an_error_and_never_everything(world, api, held):
    other = world.organization("Other", is_holder=True)
    theirs = add_sub_account(**acting(other), name="Theirs")
    for wrong in [
        {"program": "rps"},
        {"fuel": "sun"},
        {"unit_state": "California"},
        {"vintage_from": "2024"},
        {"vintage_from": "2024-03", "vintage_to": "2024-01"},
        {"sub_account": "Theirs"},
        {"sub_account": theirs.pk},
    ]:
        assert refusal(api.get("holdings/", **wrong))[0] == 400
        answer = api.post("reservations/", {"select": {"quantity": 1, **wrong}})
        assert (answer.status_code, answer.json()["field"]) == (422, f"select.{[*wrong][-1]}")
    for body in [
        {"select": {"quantity": 1, "technology": "Solar"}},
        {"select": {"quantity": 1, "program": ""}},
        {"select": {"quantity": 1}, "fuel": "solar"},
        {"select": {"quantity": 1}, "vintage": "2024-02"},
        {"select": {"quantity": 1}, "items": [{"holding": held[0].pk}]},
        {"select": {"fuel": "wind"}},
        {"select": {"quantity": 0}},
        {"items": [{"quantity": 1}]},
        {},
    ]:
        assert refusal(api.post("reservations/", body))[0] == 422
    assert ranges(world.holder, "reserved") == []


def test_select_takes_the_oldest_of_ones_own_or_nothing(world, api, held):
    buyer = world.organization("Buyer", is_holder=True)
    deposit(world, new_batch(world.unit(holder=buyer), 50, "2020-01"))
    offer = {"to": buyer.organization_id, "select": {"quantity": 14}}
    made = api.post("transfers/", offer).json()["id"]
    serials = api.results(f"transfers/{made}/serials/")
    assert [(one["vintage"], one["last"]) for one in serials] == [("2024-01", 10), ("2024-02", 4)]
    short = api.post("transfers/", offer | {"select": {"quantity": 17}})
    assert refusal(short) == (409, "insufficient_certificates")
    assert short.json()["available"] == 16


def test_select_skips_what_the_program_or_the_move_would_refuse(world, api, held):
    period_of(
        world, Program.objects.get(), first_vintage=date(2024, 3, 1), closes_on=date(2199, 1, 1)
    )
    claim = CLAIM | {"reason": "compliance", "select": {"quantity": 3}}
    assert shown(trying(api, "retirements/", **claim)) == [("2024-03", 1, 3)]
    assert api.post("retirements/", claim | {"program": "RPS"}).json()["quantity"] == 3
    green = add_sub_account(**acting(world.holder), name="Green").pk
    move = {"select": {"quantity": 10}, "sub_account_id": green}
    assert api.post("moves/", move).status_code == 201
    assert shown(trying(api, "moves/", **move)) == [("2024-02", 1, 10)]


def test_an_item_may_name_serials_across_holdings(world, api, held):
    prefix = held[0].batch.prefix
    green = add_sub_account(**acting(world.holder), name="Green").pk
    api.post("moves/", {"items": [{"serial": f"{prefix}-4 to 6"}], "sub_account_id": green})
    items = [{"serial": f"{prefix.lower()}-2 – 5"}, {"serial": f"{prefix}-8 to 10", "quantity": 1}]
    assert api.post("reservations/", {"items": items}).json()["quantity"] == 5
    assert ranges(world.holder, "reserved") == [(2, 3), (4, 5), (8, 8)]

    (theirs,) = deposit(
        world, new_batch(world.unit(holder=world.organization("B", is_holder=True)), 5)
    )
    for items, expected in [
        ([{"serial": f"{prefix}-1 to 2"}], (409, "not_active")),
        ([{"serial": theirs.serial}], (404, "not_found")),
        ([{"serial": f"{prefix}-9 to 11"}], (404, "not_found")),
        ([{"serial": "nonsense"}], (422, "invalid")),
        ([{"serial": f"{prefix}-9", "quantity": 2}], (422, "invalid_quantity")),
        ([{"serial": held[1].serial}, {"holding": held[1].pk}], (422, "duplicate_serials")),
        ([{"serial": held[1].serial, "holding": held[2].pk}], (409, "serials_not_held")),
    ]:
        assert refusal(api.post("reservations/", {"items": items})) == expected


def test_an_item_may_name_the_serials_of_a_former_registry(world, api):
    assert take_over(world, old_holding(world.unit(), "1042-CA-88731-41 to 50")) == []
    answer = trying(api, items=[{"serial": "1042-CA-88731-43 to 45"}])
    assert [one["serial"] for one in answer.json()["serials"]] == ["1042-CA-88731-43 to 45"]


def test_a_listed_holding_can_still_be_sent_back_as_an_item(api, held):
    item = {"holding": held[0].pk, "serial": held[0].serial, "quantity": 2, "first": 3}
    assert shown(trying(api, items=[item])) == [("2024-01", 3, 4)]


def test_a_dry_run_changes_nothing_and_leaves_its_key_free(world, api, held):
    buyer = world.organization("Buyer", is_holder=True)
    order = {"to": buyer.organization_id, "generator_id": 1001, "first_vintage": "2025-01"}
    assert shown(trying(api, "forward-transfers/", **order, quantity=1)) == []
    assert api.results("forward-transfers/") == []
    for path, body in {"transfers/": {"to": buyer.organization_id}, "retirements/": CLAIM}.items():
        before, body = everything(world), body | {"select": {"quantity": 12}}
        preview = api.post(path, body | {"dry_run": True}, once=path)
        assert preview.json()["quantity"] == 12
        too_many = api.post(f"{path}?dry_run=1", body | {"select": {"quantity": 99}}, once=path)
        assert refusal(too_many) == (409, "insufficient_certificates")
        assert everything(world) == before
        assert api.post(path, body, once=path).status_code == 201
