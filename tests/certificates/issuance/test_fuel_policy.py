"""The policy says which fuels earn certificates, and changing it neither loses nor invents any."""

import pytest
from django.db.models import Sum
from django.forms.models import model_to_dict

from accounts.operations.administration import change_registry
from certificates.models import Batch, Carry, Credit
from certificates.operations.issuance import issue_certificates
from certificates.queries.verification import verify_ledger
from core.models import Registry
from tests.support.commands import run_command
from tests.support.groups import approved_group, rooftop
from tests.support.imported import take_over


def earn(world, *fuels):
    same = {"name": "West", "time_zone": "UTC", "require_two_factor": False, "policy": {}}
    change_registry(actor=world.admin, now=world.at("2024-01-01"), earning_fuels=fuels, **same)


def run(world, unit, on, **months):
    for month, mwh in months.items():
        world.report(unit, f"2024-0{month[1:]}", mwh, on=f"{on}-01", adjustment=True)
    issued = issue_certificates(actor=world.admin, now=world.at(f"{on}-20")).certificates
    assert verify_ledger(world.registry).differences == []
    return issued


@pytest.mark.parametrize("fuel", ["nuclear", "municipal_solid_waste", "waste_heat", "fuel_cell"])
def test_a_fuel_earns_from_the_first_vintage_that_has_not_been_issued(world, fuel):
    unit = world.unit(fuel=fuel)
    assert run(world, unit, "2024-02", m1="100.5") == 0
    earn(world, "wind", fuel)
    assert run(world, unit, "2024-03", m1=40, m2="10.5") == 10
    assert Carry.objects.get().wh == 500_000
    assert Credit.objects.aggregate(wh=Sum("wh"))["wh"] == 50_500_000
    assert Batch.objects.get().fuel == fuel


def test_a_fuel_that_stops_earning_keeps_its_carry_and_its_months_stay_adjustable(world):
    unit = world.unit(fuel="biodiesel")
    assert run(world, unit, "2024-02", m1="100.5") == 100
    earn(world, "wind")
    assert run(world, unit, "2024-03", m1="102.25", m2=50) == 2
    earn(world, "wind", "biodiesel")
    assert run(world, unit, "2024-04", m2=80, m3="0.75") == 1
    assert Carry.objects.get().wh == 0


def test_a_member_does_not_lose_its_carry_to_a_group_while_its_fuel_earns_nothing(world):
    roofs = [rooftop(world), rooftop(world)]
    run(world, roofs[0], "2024-02", m1="0.6")
    approved_group(world, roofs, "2024-02")
    earn(world, "wind")
    assert run(world, roofs[0], "2024-03", m2="0.7") == 0
    earn(world, "solar")
    assert run(world, roofs[0], "2024-04", m3="0.4") == 1


def test_months_of_the_old_registry_count_as_issued(world):
    unit = world.unit(fuel="nuclear")
    take_over(world, unit, through="2024-01-31", months={"2024-01": 100})
    earn(world, "nuclear")
    assert run(world, unit, "2024-03", m1=150, m2=7) == 7


def test_the_administrator_changes_it_on_the_policy_page(world):
    run(world, world.unit(), "2024-02", m1=5)
    form = {k: v for k, v in model_to_dict(world.registry).items() if v is not None}
    form |= {"fuel_policy": "", "earning_fuels": ["wind", "nuclear"]}
    client = world.client(world.admin)
    page = client.post(world.url("accounts:change_policy"), form, follow=True).text
    assert "From the vintage Feb 2024: wind, nuclear" in page


@pytest.mark.django_db
def test_a_new_registry_is_given_its_fuels():
    create = ("create_registry", "new", "--short-name", "NEW", "--json", "--set")
    refused = run_command(*create, "earning_fuels=wind,peat")
    assert refused.status == 1 and "“peat” is not a fuel" in refused.json["message"]
    assert not Registry.objects.exists()
    created = run_command(*create, "earning_fuels=Wind, nuclear").json
    assert created["earning_fuels"] == ["nuclear", "wind"]
