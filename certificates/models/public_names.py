"""A batch is sealed with its unit's own names, which for a home are nobody else's business.

So every query reads, searches and sorts those two columns as `accounts.queries.public_names` has
the unit. Only a seal's hash needs the stored text, and asks for it with `AsSealed`.
"""

from typing import Any

from django.db import models
from django.db.models.expressions import Col

from accounts.models import FormerSpecification, Unit
from accounts.rules.public_names import CUSTOMER_SITED_CLASSES, NEUTRAL_FACILITY, NEUTRAL_NAME

# By the batch's column: the unit's, and what stands in for it.
_SHOWN = {
    "unit_name": ("home.name", f"'{NEUTRAL_NAME}' || home.generator_id"),
    "facility": ("home.facility", f"'{NEUTRAL_FACILITY}'"),
}
_CLASSES = ", ".join(f"'{name}'" for name in CUSTOMER_SITED_CLASSES)


class PublicColumn(Col):
    def as_sql(self, compiler: Any, connection: Any) -> Any:
        sealed, parameters = super().as_sql(compiler, connection)
        own, neutral = _SHOWN[str(self.target.column)]
        batch = f"{compiler.quote_name_unless_alias(self.alias)}." if self.alias else ""
        is_home = f"home.unit_class IN ({_CLASSES})"
        # A change of class publishes the present names, not those that the home had.
        was_home = (
            f"EXISTS (SELECT 1 FROM {FormerSpecification._meta.db_table} former "
            f"WHERE former.unit_id = home.id AND former.until >= {batch}vintage "
            f"AND former.unit_class IN ({_CLASSES}))"
        )
        shown = (
            f"SELECT CASE WHEN home.name_is_public OR NOT {is_home} THEN {own} ELSE {neutral} END "
            f"FROM {Unit._meta.db_table} home "
            f"WHERE home.id = {batch}unit_id AND ({is_home} OR {was_home})"
        )
        return f"COALESCE(({shown}), {sealed})", parameters


class PublicNameField(models.CharField):
    def get_col(self, alias: str, output_field: Any = None) -> Col:
        return PublicColumn(alias, self, output_field)

    def deconstruct(self) -> Any:
        """To a migration it is the plain column."""
        name, _, arguments, options = super().deconstruct()
        return name, "django.db.models.CharField", arguments, options


class AsSealed(models.F):
    def resolve_expression(self, *arguments: Any, **options: Any) -> Any:
        column: Any = super().resolve_expression(*arguments, **options)
        return Col(column.alias, column.target)


def as_sealed(fields: tuple[str, ...]) -> list[Any]:
    """For `values_list`."""
    return [AsSealed(name) if name in _SHOWN else name for name in fields]
