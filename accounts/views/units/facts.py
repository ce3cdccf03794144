"""A unit's answers, and what follows from them, as a page shows them."""

from collections.abc import Collection, Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

from django_scopes import get_scope

from accounts.models import Organization, Program
from accounts.rules.classes import CLASS_MEANINGS, Arrangement, reporting_rule
from accounts.rules.fuels import Fuel, FuelPolicy
from accounts.rules.output import limit_wh
from accounts.rules.public_names import CUSTOMER_SITED_CLASSES
from accounts.rules.seasons import common_year, mean_factor
from accounts.rules.states import state_warning
from accounts.rules.unit_answers import LABELS, UnitAnswers
from core import formats

_MONTH_LENGTHS = (31, 30, 28)


def display_value(answers: UnitAnswers, name: str) -> str:
    value = getattr(answers, name)
    if value in (None, "", ()):
        return formats.NOTHING
    if name in ("fuel", "other_fuels"):
        return ", ".join(Fuel(fuel).label for fuel in ([value] if name == "fuel" else value))
    if name == "arrangement":
        return Arrangement(value).label
    if name == "balancing_authority_id":
        return Organization.objects.get(pk=value).name
    if name == "programs":
        return ", ".join(program.name for program in Program.objects.filter(pk__in=value))
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, date):
        return formats.day(value)
    return formats.decimal(value) if isinstance(value, Decimal) else str(value)


def answer_facts(answers: UnitAnswers, omit: Collection[str] = ()) -> list[tuple[str, str]]:
    """(label, value) pairs for the fields that are filled in."""
    return [
        (label, display_value(answers, name))
        for name, label in LABELS.items()
        if name not in omit and (value := getattr(answers, name)) is not False
        if value not in (None, "", ())
    ]


def monthly_limits(nameplate_mw: Decimal, factors: str) -> Iterator[tuple[str, int | None]]:
    for first, last in common_year():
        average_mw = Fraction(nameplate_mw) * mean_factor(factors, first, last)
        yield f"{first:%B}", limit_wh(average_mw, last.day)


def classification_context(answers: UnitAnswers, unit_class: str = "") -> dict[str, Any]:
    """The context for `outcome.html`.

    Pass `unit_class` for a registered unit: an imported class may differ from the derived one.
    """
    unit_class = unit_class or answers.unit_class
    limits = [(f"{days} days", answers.limit_wh(days)) for days in _MONTH_LENGTHS]
    if answers.monthly_factors and answers.nameplate_mw:
        rate = f"{formats.decimal(answers.nameplate_mw)} MW × each day's monthly factor"
        limits = list(monthly_limits(answers.nameplate_mw, answers.monthly_factors))
    elif answers.capacity_factor and answers.nameplate_mw:
        factor = formats.decimal(answers.capacity_factor)
        rate = f"{formats.decimal(answers.nameplate_mw)} MW × {factor}"
    else:
        rate = f"{display_value(answers, 'max_annual_mwh')} MWh ÷ 8,760"
    fuels = [fuel for fuel in (answers.fuel, *answers.other_fuels) if fuel]
    earning = FuelPolicy(get_scope()["registry"].fuel_policy).latest
    return {
        "unit_class": unit_class,
        "meaning": CLASS_MEANINGS.get(unit_class),
        "reporting": unit_class and reporting_rule(unit_class),
        "limits": answers.annual_mwh and limits,
        "has_neutral_name": unit_class in CUSTOMER_SITED_CLASSES and not answers.name_is_public,
        "formula": f"{rate} × 24 hours × days × 1.02",
        "warning": state_warning([answers.state]),
        "is_multi_fuel": len(fuels) > 1,
        "unearning": [Fuel(fuel).label.lower() for fuel in fuels if fuel not in earning],
    }
