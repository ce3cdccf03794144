"""Opening a registry with the holdings and carry of the one that it takes over."""

from datetime import date
from decimal import Decimal

import pytest

from accounts.models import Eligibility, Program
from certificates.models import Batch, Carry, Holding, Retirement
from certificates.operations import opening
from certificates.queries.public_totals import public_supply, summed
from certificates.rules.old_serials import read_old_serial
from certificates.rules.opening import BatchDetails
from certificates.rules.serials import serial_range
from tests.support.ledger import issue, refusal_of
from tests.support.opening import CLAIM, assert_sound, old_holding, take_over

AFAR = BatchDetails("Far Dam", "Far", "OR", "", "Dam", Decimal(5), date(1990, 1, 1), "FAR", True)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("1042-CA-88731-1 to 2000", None),
        ("123456 - 17 to 17", None),
        ('nar/"Río" 5%:3 to 9', None),
        ("A--1 to 2", None),
        ("Lot 1 to 3 #5 to 6", None),
        (" a-7-0001\u00a0TO 2,000 ", "a-7-1 to 2000"),
        ("ABC1to20", "ABC-1 to 20"),
    ],
)
def test_an_old_serial_keeps_its_name_letter_for_letter(text, shown):
    assert serial_range(*read_old_serial(text)) == (shown or text)


@pytest.mark.parametrize(
    "text",
    [
        *("", "1 to 5", "- 1 to 5", "A-5-17", "A-0 to 5", "A-6 to 5", "A\nB-1 to 2"),
        *("A" * 151 + "-1 to 2", f"A-1 to {10**13}", "A-1 to " + "9" * 99),
    ],
)
def test_a_text_that_is_no_named_range_is_refused(text):
    with pytest.raises(ValueError, match=r"range|name"):
        read_old_serial(text)


@pytest.mark.parametrize("at_once", [2, 20_000])
def test_holdings_of_every_state_open_a_ledger_that_verifies(world, monkeypatch, at_once):
    monkeypatch.setattr(opening, "HOLDINGS_AT_ONCE", at_once)
    unit, buyer = world.unit(), world.organization("Buyer", is_holder=True)
    rps, _ = (Program.objects.create(registry=world.registry, code=c, name=c) for c in "AB")
    dates = {"start": date(2023, 2, 1), "confirmed_at": world.at("2023-01-01")}
    Eligibility.objects.create(registry=world.registry, unit=unit, program=rps, **dates)
    filed = CLAIM._replace(reason="compliance", program_code="B")
    rows = [
        old_holding(unit, "X-1-41 to 50", sub_account="Spare"),
        old_holding(unit, "X-1-1 to 10", state="retired", claim=filed, programs=("B",)),
        old_holding(unit, "X-1-11 to 20", state="retired", claim=CLAIM, holder=buyer),
        old_holding(unit, "X-2-5 to 6", "2023-02", "retired", claim=CLAIM, holder=buyer),
        old_holding(unit, "X-2-7 to 9", "2023-02", sub_account="SPARE"),
        old_holding(unit, "X-1-21 to 22", state="reserved", programs=("A",)),
        old_holding(unit, "X-1-23 to 25", state="exported"),
        old_holding(unit, "X-1-26 to 29", state="voided"),
        old_holding(unit, "F 1 to 7", fuel="hydro", details=AFAR)._replace(generator_id=77),
    ]
    assert take_over(world, *rows, carry={(unit.pk, "wind"): -1_500_000}) == []

    held = {h.serial: (h.state, h.account.name, h.program_codes) for h in Holding.objects.all()}
    assert held == {
        "X-1-1 to 10": ("retired", "Main", ["B"]),
        "X-1-11 to 20": ("retired", "Main", []),
        "X-1-21 to 22": ("reserved", "Main", ["A"]),
        "X-1-23 to 25": ("exported", "Main", []),
        "X-1-26 to 29": ("voided", "Main", []),
        "X-1-41 to 50": ("active", "Spare", []),
        "X-2-5 to 6": ("retired", "Main", ["A"]),
        "X-2-7 to 9": ("active", "Spare", ["A"]),
        "F 1 to 7": ("active", "Main", []),
    }
    claims = Retirement.objects.order_by("quantity").values_list("quantity", "reason", "created_at")
    then = world.at("2023-08-20")
    assert list(claims) == [(10, "compliance", then), (12, "voluntary", then)]
    assert [total[3:] for total in summed(public_supply(), ["fuel"])] == [(44, 22, 4)]

    world.report(unit, "2024-01", "10.25")
    issue(world, 1)
    assert Batch.objects.get(unit=unit, old_key=None).quantity == 8
    assert Carry.objects.get(unit=unit).wh == 750_000
    assert_sound(world)
    assert refusal_of(take_over, world, *rows) == (409, "not_empty")


def test_every_fault_is_named_by_its_line(world):
    unit, other = world.unit(), world.unit()
    Program.objects.create(registry=world.registry, code="A", name="A")
    faults = take_over(
        world,
        old_holding(unit, "X-1 to 100"),
        old_holding(unit, "X-5 to 6"),
        old_holding(unit, "X-100 to 101"),
        old_holding(unit, "x-200 to 201"),
        old_holding(other, "X-300 to 301"),
        old_holding(unit, "X-400 to 401", "2023-02"),
        old_holding(unit, "X-500 to 501", programs=("A",)),
        old_holding(unit, "Y-1 to 1", programs=("Z",)),
        old_holding(unit, "Y-2 to 2", state="in_transfer"),
        old_holding(unit, "Y-3 to 3", state="retired"),
        old_holding(unit, "Y-4 to 4", state="retired", claim=CLAIM._replace(reason="compliance")),
        old_holding(unit, "Y-5 to 5")._replace(generator_id=5),
        old_holding(unit, "Z-1 to 1", fuel="wind", details=AFAR._replace(issuer="PJM GATS")),
        old_holding(unit, "Z-2 to 2", fuel="wind", details=AFAR, programs=("A" * 21,)),
    )
    columns = "serial serial serial generator_id vintage programs programs state reason program"
    columns += " generator_id issuer programs"
    assert [fault[:2] for fault in faults] == list(enumerate(columns.split(), 3))
    assert "X-100 to 101 overlaps serials 1 to 100 on line 2" in faults[1].message
    assert not Holding.objects.exists()


def test_no_new_serial_repeats_one_of_a_registry_with_the_same_short_name(world):
    unit = world.unit()
    take_over(world, *(old_holding(unit, f"west-1002-CA-2024-01-{n}-1 to 5") for n in (3, 40)))
    assert [held.serial for held in issue(world, 5)] == ["WEST-1002-CA-2024-01-41-1 to 5"]
