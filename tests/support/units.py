from datetime import date
from decimal import Decimal

import pytest

from accounts.operations.units import designations
from accounts.rules.unit_answers import UnitAnswers
from core.errors import Refusal

WINDMILL = UnitAnswers(
    name="Windmill",
    facility="Ridge",
    state="OR",
    time_zone="America/Los_Angeles",
    fuel="wind",
    technology="Onshore Wind Turbine",
    commenced=date(2006, 12, 15),
    nameplate_mw=Decimal("2.5"),
    capacity_factor=Decimal("0.4"),
    arrangement="wholesale",
)


def do(world, actor, operation, **arguments):
    return operation(actor=actor, now=world.at("2015-06-25"), **arguments)


def refusal(world, actor, operation, **arguments):
    with pytest.raises(Refusal) as raised:
        do(world, actor, operation, **arguments)
    return raised.value


def ask(world, unit, qre, start=None):
    arguments = {"unit_pks": [unit.pk], "qre_pk": qre.organization_id, "start": start}
    return do(world, world.holder, designations.request_designations, **arguments)[0]
