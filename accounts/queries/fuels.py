from django_scopes import get_scope

from accounts.rules.fuels import FuelPolicy
from core.models import Registry


def fuel_policy() -> FuelPolicy:
    """Read afresh, since the registry in scope may have been loaded before the lock was taken."""
    policies = Registry.objects.values_list("fuel_policy", flat=True)
    return FuelPolicy(policies.get(pk=get_scope()["registry"].pk))
