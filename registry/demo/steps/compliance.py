"""The standard's periods, its regulator and the obligated utilities"""

from datetime import date
from decimal import Decimal

from accounts.actors import actor_for, member_actor
from accounts.models import Program
from accounts.operations.regulators import create_organization
from accounts.operations.units.eligibilities import claim_eligibility
from accounts.operations.users import create_user
from compliance.operations.filings import file_obligation
from compliance.operations.obligations import state_sales
from compliance.operations.periods import add_period
from compliance.rules.requirements import Limits, Rule
from core.actors import Route
from core.energy import WH_PER_MWH
from registry.demo import cast
from registry.demo.stage import Stage
from registry.demo.steps.programs import STANDARD

_MAIN, _SOLAR = "Renewable standard", "Solar"
_REQUIREMENTS = (
    Rule(_MAIN, Decimal(25), Decimal(45)),
    Rule(_SOLAR, Decimal(5), Decimal(120), _MAIN, Limits(fuels=frozenset({"solar"}))),
    Rule("Small solar", Decimal("0.1"), Decimal(250), _SOLAR, Limits(max_nameplate_mw=Decimal(1))),
)


def run(stage: Stage) -> None:
    if not stage.is_main:
        return
    now, year = stage.founded, stage.month(-13).year
    commission = create_organization(
        actor=stage.admin, now=now, name=cast.REGULATOR, kind="regulator", program_codes=[STANDARD]
    )
    operator = actor_for(commission, "Demo", Route.COMMAND)
    email = f"regulator@{stage.registry.slug}.example"
    regulator = member_actor(create_user(actor=operator, now=now, email=email))
    # The periods begin with the registry, and the first is still open whenever the demo is made.
    for later in range(stage.today.year - year + 1):
        add_period(
            actor=regulator,
            now=now,
            program_code=STANDARD,
            year=year + later,
            start=date(year + later, 1, 1),
            end=date(year + later, 12, 31),
            closes_on=stage.month(2 + 12 * later),
            first_vintage=stage.month(-14 + 2 * later),
            last_vintage=date(year + later + 1, 12, 1),
            requirements=_REQUIREMENTS,
        )
    for name, mwh in (cast.BUYER, 120_000), (cast.SECOND_HOLDER, 2_400):
        acting: dict = {"actor": stage.actors[name], "now": stage.ago(3)}
        obligation = state_sales(
            **acting, program_code=STANDARD, year=year, sales_wh=mwh * WH_PER_MWH
        )
    file_obligation(**acting, obligation_pk=obligation.pk)
    program = Program.objects.get(code=STANDARD)
    claim_eligibility(**acting, unit_pks=[stage.unit(1009).pk], program_pk=program.pk)
