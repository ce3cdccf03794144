"""Twelve factors in place of one: each day takes its month's."""

from datetime import date
from decimal import Decimal

import pytest

from accounts.imports.operation import import_units
from accounts.models import Unit
from accounts.operations.units.approvals import approve_amendment
from accounts.rules.seasons import read_monthly_factors
from core.errors import BadFile
from tests.support.api import Api
from tests.support.units import do

SEASONS = "0.1 0.12 0.2 0.25 0.3 0.4 0.35 0.3 0.25 0.2 0.1 0"


@pytest.mark.parametrize(
    "text",
    [
        *(SEASONS.replace(" ", between) for between in ("\t", "; ", ", ", ",", "  ")),
        SEASONS.replace(".", ","),
        "10% 12 % 20% .25 0.30 0.4 0.35 0.3 0.25 0.2 0.1 0.0",
    ],
)
def test_factors_are_read_as_people_write_them(text):
    assert read_monthly_factors(text) == SEASONS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0.1 " * 11, "not twelve factors, but 11"),
        ("0.1 " * 11 + "25", "has “25”"),
        ("0.1 " * 11 + "-0.1", "has “-0.1”"),
        ("0 " * 12, "allows nothing"),
    ],
)
def test_other_text_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        read_monthly_factors(text)


def test_each_day_takes_its_months_factor_from_the_day_of_the_amendment(world):
    unit = world.unit("A", nameplate_mw=Decimal(2))
    assert world.report(unit, "2015-05", 1).limit_wh == 758_880_000
    change = {"monthly_factors": SEASONS.split(), "effective": "2015-06-01"}
    answer = Api(world.holder).post(f"units/{unit.generator_id}/amend/", change).json()
    do(world, world.admin, approve_amendment, application_pk=answer["application"]["id"])
    shown = Api(world.holder).get(f"units/{unit.generator_id}/").json()
    assert (shown["monthly_factors"], shown["capacity_factor"]) == (SEASONS.split(), None)

    assert world.report(unit, "2015-05", 2, on="2015-06-26").limit_wh == 758_880_000
    assert world.report(unit, "2015-06", 1, on="2015-07-05").limit_wh == 587_520_000

    late = world.unit("B", nameplate_mw=Decimal(2), monthly_factors=SEASONS)
    days = {"begin": "2015-06-21", "end": "2015-07-20"}
    (over,) = world.load(
        world.row(late, "2015-07", "538.560001", **days), on="2015-08-05", infeasible="cancel"
    ).verdicts
    formula = "2 MW × (0.4 × 10 days + 0.35 × 20 days) × 24 h × 1.02 = 538.56"
    assert (over.outcome, formula in over.message) == ("cancelled", True), over.message
    (at,) = world.load(world.row(late, "2015-07", "538.56", **days), on="2015-08-05").verdicts
    assert at.outcome == "posted"

    primary, other = world.unit("C", monthly_factors=SEASONS), world.unit("D")
    world.share_meter(primary, other)
    row = world.row(primary, "2016-02", 9_999)
    (shared,) = world.load(row, on="2016-03-05", infeasible="cancel").verdicts
    assert "(10 MW × 0.12 × 29 days + 10 MW × 0.5 × 29 days) × 24 h" in shared.message
    assert shared.limit_wh == 4_401_504_000

    page = world.client(world.holder).get(world.url("accounts:unit", unit.pk)).text
    assert "Limit for June" in page and "587.520" in page


def test_an_import_takes_them_beside_a_yearly_factor_or_alone(world):
    def run(last):
        rows = [
            "generator_id,unit_id,name,account_holder,reporting_entity,state,fuel,technology,"
            "nameplate_mw,commenced,capacity_factor,monthly_factors,owner,color",
            f"1,A,One,Holder,QRE,CA,solar,PV,1,2010-05-05,0.2,{SEASONS},Ann,red",
            f"2,B,Two,Holder,QRE,CA,solar,PV,1,2010-05-05,,{last},,",
        ]
        return do(world, world.admin, import_units, name="u.csv", data="\n".join(rows).encode())

    assert "Ignored the column “color”." in run(SEASONS).notes
    assert run(SEASONS.replace("0.4", "0.40")).unchanged == 2
    with pytest.raises(BadFile) as refused:
        run(SEASONS.replace("0.4", "0.5"))
    assert [error[:2] for error in refused.value.errors] == [(3, "monthly_factors")]
    with world.scope():
        one = Unit.objects.get(generator_id=1)
    assert (one.owner, one.commenced) == ("Ann", date(2010, 5, 5))
    assert world.report(one, "2015-12", 0).limit_wh == 0
