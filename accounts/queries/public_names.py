"""What the public, and those who buy its certificates, call a unit."""

from typing import Any

from django.db.models import Case, CharField, Exists, F, OuterRef, Q, QuerySet, Value, When
from django.db.models.functions import Cast, Concat

from accounts.models import FormerSpecification, Unit
from accounts.rules.public_names import CUSTOMER_SITED_CLASSES, NEUTRAL_FACILITY, NEUTRAL_NAME

CUSTOMER_SITED = Q(unit_class__in=CUSTOMER_SITED_CLASSES)


def shown_name(field: str = "name", path: str = "", otherwise: Any = None) -> Case:
    """The public `name` or `facility` of the unit at `path`, such as "unit__".

    `otherwise` replaces the field for a unit that never was customer-sited. Any other has only its
    present public name, since its holder never chose to publish an earlier one.
    """
    number = Cast(f"{path}generator_id", CharField())
    neutral = Concat(Value(NEUTRAL_NAME), number) if field == "name" else Value(NEUTRAL_FACILITY)
    is_customer_sited = Q((f"{path}unit_class__in", CUSTOMER_SITED_CLASSES))
    if otherwise is not None:
        was = FormerSpecification.objects.filter(CUSTOMER_SITED, unit=OuterRef(f"{path}pk"))
        otherwise = Case(When(Exists(was), then=F(path + field)), default=otherwise)
    return Case(
        When(~is_customer_sited, then=otherwise or F(path + field)),
        When(Q((f"{path}name_is_public", True)), then=F(path + field)),
        default=neutral,
        output_field=CharField(),
    )


def with_public_names(units: QuerySet[Unit]) -> QuerySet[Any]:
    return units.annotate(public_name=shown_name(), public_facility=shown_name("facility"))


def public_name(unit: Unit, otherwise: str) -> str:
    """As `shown_name`, for a unit that has been read."""
    if unit.unit_class not in CUSTOMER_SITED_CLASSES:
        was = unit.former_specifications.filter(CUSTOMER_SITED)
        return unit.name if otherwise == unit.name or was.exists() else otherwise
    return unit.name if unit.name_is_public else f"{NEUTRAL_NAME}{unit.generator_id}"
