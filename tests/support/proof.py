"""Short ways to issue, sell and retire, and to read what the pages of proof give back."""

import csv
import io
from zoneinfo import ZoneInfo

from accounts.models import Program
from certificates.models import Holding
from certificates.operations.issuance import issue_certificates
from certificates.operations.retirements import retire
from certificates.operations.selection import Item
from certificates.operations.transfers import decide_transfer, offer_transfer
from core.periods import add_months, parse_vintage
from intervals.formats import interval_csv
from intervals.operations.loading import IntervalOptions, load_intervals
from intervals.rules.periods import midnight
from intervals.series import Series


def issue(world, on="2024-06-01"):
    issue_certificates(actor=world.admin, now=world.at(on))
    return active(world.holder)


def active(actor):
    holdings = Holding.objects.filter(holder=actor.organization_id, state="active")
    return list(holdings.order_by("batch", "first"))


def sell(world, holding, quantity, receiver, *, by=None, on="2024-06-10", accepted_on=None):
    """Returns the receiver's newest holding."""
    items, receiver_id = [Item(holding.pk, quantity)], receiver.organization_id
    offer = offer_transfer(
        actor=by or world.holder, now=world.at(on), receiver_id=receiver_id, items=items
    )
    now = world.at(accepted_on or on)
    decide_transfer(actor=receiver, now=now, transfer_id=offer.pk, action="accept")
    return Holding.objects.filter(holder=receiver_id).latest("pk")


def retire_some(world, holding, quantity=None, *, first=None, by=None, on="2024-07-01", **claim):
    claim = {"year": 2024, "beneficiary": "Acme Foods", **claim}
    return retire(
        actor=by or world.holder,
        now=world.at(on),
        items=[Item(holding.pk, quantity, first)],
        reason="compliance" if "program_code" in claim else "voluntary",
        **claim,
    )


def add_program(world, code="CA-RPS", name="California RPS"):
    return Program.objects.create(registry=world.registry, code=code, name=name)


def meter_hours(world, unit, vintage, kwh_in_hour, *, on=None, **options):
    """Load a month of 15-minute readings. `kwh_in_hour` takes the hour's number in the month."""
    zone, month = ZoneInfo(unit.time_zone), parse_vintage(vintage)
    start, end = midnight(month, zone), midnight(add_months(month, 1), zone)
    values = [int(kwh_in_hour(n // 4) * 250_000) for n in range((end - start) // 900)]
    result = load_intervals(
        actor=world.qre,
        now=world.at(on or add_months(month, 1).replace(day=2)),
        name="readings.csv",
        data=interval_csv.write(Series.regular(start, 900, values), zone),
        options=IntervalOptions(generator_id=unit.generator_id, **options),
    )
    assert result.accepted, result.as_json()


def csv_rows(response):
    assert response.status_code == 200
    return list(csv.DictReader(io.StringIO(response.getvalue().decode("utf-8-sig"))))
