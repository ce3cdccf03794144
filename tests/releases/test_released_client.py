"""A client generated from the schema of release 0.1.0 works against the present server."""

import gzip
import io
import json
import pkgutil
import subprocess
import sys
from datetime import date
from importlib import import_module

import pytest

from tests.releases.make_interface import FOLDER
from tests.support.api import meter_file, new_key
from tests.support.world import World

RELEASED = json.loads(gzip.decompress((FOLDER / "0.1.0-openapi.json.gz").read_bytes()))
PACKAGE = "released_client"


@pytest.fixture
def generated(tmp_path, monkeypatch):
    (tmp_path / "schema.json").write_text(json.dumps(RELEASED))
    (tmp_path / "config.json").write_text('{"post_hooks": []}')  # Formatting it would be slow.
    options = f"--path schema.json --config config.json --meta none --output-path {PACKAGE}"
    command = [sys.executable, "-m", "openapi_python_client", "generate", "--fail-on-warning"]
    subprocess.run([*command, *options.split()], cwd=tmp_path, check=True)
    monkeypatch.syspath_prepend(tmp_path)
    return import_module(PACKAGE)


class Caller:
    """`caller.list_units(...)` calls that generated function, and returns what it parsed."""

    def __init__(self, generated, url, actor):
        self.client = generated.AuthenticatedClient(
            url, new_key(actor), raise_on_unexpected_status=True, httpx_args={"trust_env": False}
        )
        found = pkgutil.walk_packages(generated.__path__, f"{PACKAGE}.")
        self.modules = {m.name.rpartition(".")[2]: m.name for m in found if ".api." in m.name}

    def __getattr__(self, name):
        def call(*arguments, expect=(200, 201), **named):
            function = import_module(self.modules[name]).sync_detailed
            response = function(*arguments, client=self.client, **named)
            assert response.status_code in expect, (name, response.content)
            assert response.parsed is not None, name
            assert "Wattledger-Ignored" not in response.headers, name
            return response.parsed

        return call


@pytest.mark.processes
def test_it_reports_reviews_issues_transfers_and_retires(generated, live_server, transactional_db):
    models, types = import_module(f"{PACKAGE}.models"), import_module(f"{PACKAGE}.types")
    world = World(adjustment_limit_days=None)
    unit, receiver = world.unit("W1"), world.organization("Buyer", is_holder=True)
    qre, seller, buyer, admin = (
        Caller(generated, live_server.url, actor)
        for actor in (world.qre, world.holder, receiver, world.admin)
    )

    def items(caller, quantity):
        holding, *_ = caller.list_holdings(state=models.ListHoldingsState.ACTIVE).results
        return [models.HoldingPart(holding.id, quantity)]

    data = io.BytesIO(meter_file(("W1", 1, 100)).encode())
    loaded = qre.create_upload(body=models.FileUpload(types.File(data, "january.csv")))
    row = models.JsonRow(date(2024, 2, 1), date(2024, 2, 29), "W1", mwh="50")
    assert (
        loaded.counts.posted == qre.create_upload(body=models.RowsUpload([row])).counts.posted == 1
    )
    for report in seller.list_reports().results:
        seller.accept_report(report.id, body=models.ReportDecision(report.revision))

    (to,) = seller.list_organizations(name="Buyer").results
    order = models.NewForwardTransfer(to.id, unit.generator_id, "2024-02", quantity=10)
    buyer.accept_forward_transfer(seller.create_forward_transfer(body=order).id)
    assert admin.start_issuance_run().certificates == 150

    offer = models.NewTransfer(items(seller, 40), to.id)
    transfer = seller.create_transfer(body=offer, idempotency_key="trade")
    assert seller.create_transfer(body=offer, idempotency_key="trade").id == transfer.id
    assert buyer.accept_transfer(transfer.id).status == models.TransferStatus.ACCEPTED
    assert buyer.accept_transfer(transfer.id + 1, expect=[404]).code == "not_found"
    assert sum(held.quantity for held in buyer.list_holdings().results) == 50

    claim = models.NewRetirement(items(buyer, 5), models.NewRetirementReason.VOLUNTARY, 2024, "Us")
    retirement = buyer.create_retirement(body=claim)
    assert retirement.quantity == 5 and "/verify/" in retirement.verification_url
    assert buyer.download_retirement_statement(retirement.id).payload.read(4) == b"%PDF"

    for name in [
        "units",
        "designations",
        "uploads",
        "activity",
        "batches",
        "issuance_runs",
        "sub_accounts",
    ]:
        assert getattr(admin, f"list_{name}")().results, name
    for name in ["transfers", "forward_transfers", "retirements"]:
        assert getattr(buyer, f"list_{name}")().results, name
    assert seller.get_identity().organization_name == "Holder"
    for caller in (qre, seller, buyer, admin):
        caller.client.get_httpx_client().close()
