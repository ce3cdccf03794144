"""Unknown names are accepted and listed, or refused on request."""

import pytest

from accounts.models import UnitApplication
from certificates.models import Transfer
from generation.models import Upload
from tests.api.cases import ENDPOINTS, Case, path_of
from tests.support.api import ROOT, Api, meter_file, refusal
from tests.support.ledger import issue
from tests.support.units import WINDMILL

HEADER = "Wattledger-Ignored"


def strict(api, prefer="handling=strict"):
    api.client.defaults["HTTP_PREFER"] = prefer
    return api


@pytest.fixture
def offer(world):
    (holding,) = issue(world, 100)
    buyer = world.organization("Buyer", is_holder=True)
    return {"to": buyer.organization_id, "items": [{"holding": holding.pk, "quantity": 1}]}


def test_names_of_the_query_the_body_and_its_items_are_listed_once_each(world, offer):
    api = Api(world.holder)
    assert HEADER not in api.post("transfers/", offer)
    body = offer | {"desk": {"east": 1}, "items": [offer["items"][0] | {"lot": None}]}
    response = api.post("transfers/?trace=1", body)
    assert (response.status_code, response[HEADER]) == (201, "trace, items[].lot, desk")


def test_a_program_of_the_first_release_may_send_names_like_later_ones(world, offer):
    response = Api(world.holder).post("transfers/", offer | {"reference_id": "A", "tradeId": "B"})
    assert (response.status_code, response[HEADER]) == (201, "reference_id, tradeId")


def test_a_dry_run_is_never_ignored(world, offer):
    api = Api(world.holder)
    path = f"transfers/{api.post('transfers/', offer).json()['id']}/withdraw/"
    for query, body in (("", {"dry_run": True}), ("?dryRun=1", {})):
        assert refusal(api.post(path + query, body, once="k")) == (422, "no_dry_run")
    assert api.post(path, {"dry_run": False}, once="k").json()["status"] == "withdrawn"


def test_a_refusal_and_a_replay_list_them_too(world, offer):
    api = Api(world.holder)
    assert api.post("transfers/", {"desk": 1})[HEADER] == "desk"
    assert api.get("transfers/999/", desk=1)[HEADER] == "desk"
    first, again = (api.post("transfers/", offer | {"desk": 1}, once="k") for _ in range(2))
    assert (first[HEADER], again[HEADER], again["Idempotent-Replayed"]) == ("desk", "desk", "true")


@pytest.mark.parametrize(
    "prefer", ["handling=strict", 'respond-async, Handling = "strict"', "handling=strict;x,wait=1"]
)
def test_strict_handling_changes_nothing_and_leaves_the_key_unused(world, offer, prefer):
    api = strict(Api(world.holder), prefer)
    response = api.post("transfers/", offer | {"desk": 1, "book": 2}, once="k")
    assert refusal(response) == (422, "unknown_names")
    assert [error["column"] for error in response.json()["errors"]] == ["desk", "book"]
    assert not Transfer.objects.exists()
    response = api.post("transfers/", offer, once="k")
    assert (response.status_code, response["Preference-Applied"]) == (201, "handling=strict")


def test_lenient_handling_is_the_usual_one(world):
    assert strict(Api(world.holder), "handling=lenient").get("me/", desk=1)[HEADER] == "desk"


def test_forms_and_uploads(world):
    world.unit("W1")
    api, data = Api(world.qre), meter_file(("W1", 1, 5))
    both = strict(Api(world.qre), "respond-async, handling=strict")
    assert refusal(both.send("uploads/", data, desk=1, once="k")) == (422, "unknown_names")
    assert not Upload.objects.exists()
    assert api.send("uploads/", data, desk=1)[HEADER] == "desk"
    row = {"unit_id": "W1", "begin": "2024-02-01", "end": "2024-02-29", "wh": 1, "meter": 7}
    assert api.post("uploads/", {"rows": [row] * 3})[HEADER] == "rows[].meter"
    form = "application/x-www-form-urlencoded"
    named = Api(world.holder).post("sub-accounts/", "name=Green&desk=1", content_type=form)
    assert (named.status_code, named[HEADER]) == (201, "desk")


def test_rows_that_stand_for_a_spreadsheet_know_its_columns(world):
    roof = {name: value for name, value in WINDMILL.as_json().items() if value}
    roof = {"Nameplate MW": roof.pop("nameplate_mw"), **roof}
    api = strict(Api(world.holder))
    response = api.post("unit-applications/", {"units": [roof | {"color": "red"}]})
    assert response.json()["field"] == "units[].color"
    assert not UnitApplication.objects.exists()
    assert api.post("unit-applications/", {"units": [roof]}).status_code == 201
    asked = {"generator_id": world.unit(qre=None).generator_id, "qre": "QRE"}
    assert api.post("designations/request/", {"units": [asked]}).status_code == 201
    accepted = {"units": [asked | {"unit_id": "N"}]}
    assert Api(world.qre).post("designations/accept/", accepted)[HEADER] == "units[].qre"


def test_what_a_list_reads_is_not_called_ignored(world):
    world.unit(), world.unit()
    api = strict(Api(world.holder))
    assert api.get(api.get("units/", page_size=1).json()["next"]).status_code == 200


def test_the_header_is_safe_and_short(world):
    api = Api(world.holder)
    odd = {"a\r\nSet-Cookie: b, c": 1, "größe": 1, "\ud800": 1, "": 1}
    listed = api.post("sub-accounts/", odd)[HEADER]
    assert listed == 'a%0D%0ASet-Cookie%3A%20b%2C%20c, gr%C3%B6%C3%9Fe, %3F, ""'
    many = {f"{number}{'語' * 500}": 1 for number in range(1_000)}
    listed = api.post("sub-accounts/", many)[HEADER]
    assert len(listed) < 2_000 and listed.endswith(", ...") and listed.count(",") == 20


def test_every_route_reports_and_refuses(world):
    both = world.organization("Both", is_holder=True, is_qre=True)
    clients = [(Api(actor), actor.parties) for actor in (both, world.admin)]
    for name, endpoint in ENDPOINTS.items():
        api = next(api for api, parties in clients if parties & set(endpoint.parties or parties))
        arguments = (1, 1, 1) if endpoint.parties else ("west", 1)
        path = f"{ROOT}{path_of(name, Case(set(), arguments))}?zzz=1"
        assert api.client.generic(endpoint.method, path)[HEADER] == "zzz", name
        response = api.client.generic(endpoint.method, path, HTTP_PREFER="handling=strict")
        assert refusal(response) == (422, "unknown_names"), name
