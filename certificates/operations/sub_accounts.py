from collections.abc import Collection

from certificates.models import SubAccount
from core.bulk import copy_rows
from core.models import Registry

DEFAULT_NAME = "Main"


def default_accounts(registry: Registry, holder_ids: Collection[int]) -> dict[int, int]:
    """Each holder's default sub-account, made where missing. Call it with the ledger locked."""
    defaults = SubAccount.objects.filter(holder__among=holder_ids, is_default=True)
    found = dict(defaults.values_list("holder_id", "pk"))
    if missing := [(holder_id,) for holder_id in sorted(set(holder_ids) - set(found))]:
        same = {"registry": registry.pk, "name": DEFAULT_NAME, "is_default": True}
        copy_rows(SubAccount, ["holder"], missing, **same)
        found = dict(defaults.values_list("holder_id", "pk"))
    return found
