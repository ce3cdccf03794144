from decimal import Decimal

from certificates.models import Batch
from certificates.operations.issuance import issue_certificates
from generation.models import Report
from generation.operations.fuels import set_fuel_percentages
from generation.queries.review import lacks_fuel_percentages


def test_a_multi_fuel_unit_on_a_single_fuel_units_meter_is_asked_for_its_percentages(world):
    primary = world.unit(fuel="biogas")
    cofired = world.unit(fuel="biomass", other_fuels=["coal"])
    world.share_meter(primary, cofired, start="2015-02-01")
    world.report(primary, "2015-01", 10)
    shared = world.report(primary, "2015-02", 200)
    assert list(Report.objects.filter(lacks_fuel_percentages())) == [shared]

    now = world.at("2015-04-01")
    percentages = {"biomass": Decimal(75), "coal": Decimal(25)}
    set_fuel_percentages(
        actor=world.holder, now=now, report_pk=shared.pk, revision=1, percentages=percentages
    )
    issue_certificates(actor=world.admin, now=now)
    february = Batch.objects.filter(vintage="2015-02-01")
    assert dict(february.values_list("fuel", "quantity")) == {"biogas": 100, "biomass": 75}
