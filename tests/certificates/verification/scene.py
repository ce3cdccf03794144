"""One registry in which every table on the evidence chain has rows, all made by real operations."""

from datetime import date
from decimal import Decimal
from uuid import uuid4

import time_machine

from accounts.models import Eligibility, Program
from certificates.models import Holding
from certificates.operations.amendments import amend_batches
from certificates.operations.exports import export_certificates
from certificates.operations.forwards import decide_forward_transfer, offer_forward_transfer
from certificates.operations.import_plan import lot_of
from certificates.operations.imports import decide_import, request_import
from certificates.operations.issuance import issue_certificates
from certificates.operations.retirements import retire
from certificates.operations.reversals import approve_reversal, request_reversal
from certificates.operations.selection import Item
from certificates.operations.transfers import decide_transfer, offer_transfer
from certificates.operations.voids import void_certificates
from certificates.rules.amendments import EligibilityChange
from certificates.rules.export_file import Shipment, write_export_file
from generation.models import Report
from generation.operations.entrance import load_file
from generation.operations.fuels import set_fuel_percentages
from generation.operations.loading import LoadOptions
from generation.operations.review import review_reports, withdraw_report
from tests.intervals.samples import as_edi, month, recounted
from tests.support import intervals
from tests.support.api import Api, meter_file
from tests.support.groups import approved_group
from tests.support.ledger import FAR_KEY, trust_far
from tests.support.opening import CLAIM, old_holding, take_over
from tests.support.readings import load_readings


def send(world, on, *rows, **options):
    """Rows are those of `meter_file`."""
    data = meter_file(*rows).encode()
    return load_file(
        actor=world.qre,
        now=world.at(on),
        name="meter.csv",
        data=data,
        options=LoadOptions(**options),
    )


def issue(world, on):
    return issue_certificates(actor=world.admin, now=world.at(on))


def build_scene(world):
    buyer = world.organization("Buyer", is_holder=True)
    plain, primary = world.unit("PLAIN"), world.unit("SHARED")
    world.share_meter(primary, world.unit(), percentages=[75, 25])
    mixed = world.unit("MIXED", fuel="biomass", other_fuels=["natural_gas"])
    rps, _ = (Program.objects.create(registry=world.registry, code=c, name=c) for c in "AB")
    Eligibility.objects.create(
        registry=world.registry,
        unit=plain,
        program=rps,
        start=plain.commenced,
        confirmed_at=world.at("2024-01-01"),
    )

    old = world.unit("OLD", generator_id=900)
    take_over(
        world,
        old_holding(old, "OLD-7-1 to 10", state="retired", claim=CLAIM),
        old_holding(old, "OLD-6-1 to 2", state="retired", claim=CLAIM),
        old_holding(old, "OLD-7-11 to 20"),
        carry={(old.pk, "wind"): -250_000},
    )

    now = world.at("2024-08-06")
    holder = {"actor": world.holder, "now": now}
    to_buyer = {"receiver_id": buyer.organization_id}
    order = offer_forward_transfer(
        **holder, **to_buyer, unit_pk=primary.pk, first_vintage=date(2024, 7, 1), quantity=5
    )
    decide_forward_transfer(actor=buyer, now=now, forward_id=order.pk, action="accept")
    send(world, "2024-08-05", ("SHARED", 7, "40.5"), ("PLAIN", 7, "102.4"), ("MIXED", 7, 50))
    _send_two_loops(world)
    roof = world.unit("ROOF", nameplate_mw=Decimal("0.1"), generator_id=5000)
    world.report(roof, "2024-06", "0.5")
    send(world, "2024-08-05", ("ROOF", 7, "1.75"))
    shed = world.unit("SHED", nameplate_mw=Decimal("0.05"), generator_id=4999)
    send(world, "2024-08-05", ("SHED", 7, "0.5"))
    approved_group(world, [roof, shed], "2024-07")
    set_fuel_percentages(
        **holder,
        report_pk=Report.objects.get(unit=mixed).pk,
        revision=1,
        percentages={"biomass": Decimal("80.5"), "natural_gas": Decimal("19.5")},
    )
    review_reports(**holder, decision="accept", reports=Report.objects.all())
    issue(world, "2024-08-07")

    now = world.at("2024-08-10")
    holder, admin = ({"actor": actor, "now": now} for actor in (world.holder, world.admin))

    def some(quantity):
        held = Holding.objects.get(batch__unit=plain, state="active", last=102)
        return [Item(held.pk, quantity)]

    offer = offer_transfer(**holder, **to_buyer, items=some(30))
    decide_transfer(actor=buyer, now=now, transfer_id=offer.pk, action="accept")
    retire(**holder, items=some(10), reason="compliance", year=2024, beneficiary="A")
    void_certificates(**admin, items=some(4), reason="Too high", too_high=True)
    trust_far(world)
    export_certificates(**holder, items=some(3), to_registry="FAR", to_account="Afar")
    lot = lot_of(Holding.objects.filter(batch__old_key=None).first().batch, 1, 2)._replace(
        issuer="FAR", unit_state="NV"
    )
    shipment = Shipment(uuid4(), "FAR", "Afar", "WEST", "Holder", now.date(), [lot])
    request = request_import(**holder, data=write_export_file(shipment, FAR_KEY).encode())
    decide_import(**admin, import_id=request.pk, approve=True)
    offer_transfer(**holder, **to_buyer, items=some(1))
    mistake = retire(**holder, items=some(2), reason="voluntary", year=2024, beneficiary="B")
    amend_batches(world.admin, now, [EligibilityChange(plain.pk, "B", plain.commenced, None, True)])
    request_reversal(**holder, retirement_id=mistake.pk, reason="Wrong year")
    approve_reversal(**admin, retirement_id=mistake.pk)

    send(world, "2024-09-02", ("PLAIN", 7, "98.4"), ("SHARED", 7, 45), adjustment=True)
    with time_machine.travel(world.at("2024-09-03")):
        august = {"unit_id": "PLAIN", "begin": "2024-08-01", "end": "2024-08-31", "mwh": "7.25"}
        rows = [august, {**august, "unit_id": "SHARED"}]
        assert Api(world.qre).post("uploads/", {"rows": rows}).status_code == 201
    last = Report.objects.get(unit=primary, vintage=date(2024, 8, 1))
    withdraw_report(actor=world.qre, now=world.at("2024-09-04"), report_pk=last.pk, revision=1)
    world.unit("READ")
    load_readings(world, "READ,07/31/2024,100,40", "READ,08/31/2024,150", on="2024-09-29")
    issue(world, "2024-09-30")


def _send_two_loops(world):
    intervals.solar_unit(world, interval_minutes=60, nameplate_mw=Decimal(1))
    edi = as_edi(month(6, minutes=60, value=2_000_000))
    start, end = edi.index("PTD*PM"), edi.rindex("SE*")
    second = edi[start:end].replace("REF*6W*1", "REF*6W*2")
    head = edi[: edi.index("PTD*")]
    result = intervals.load(world, recounted(head + edi[start:end] + second + edi[end:]))
    assert result.accepted, [report.checks for report in result.reports] or result.as_json()
