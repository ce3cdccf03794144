"""Keeps what a large registry's pages work out from every unit, until any of it could differ."""

from collections.abc import Callable
from datetime import date
from importlib import metadata
from typing import TypeVar

from django.core.cache import cache
from django.db.models import Exists
from django.forms import model_to_dict

from accounts.models import Unit
from core.actors import Actor
from core.models import WriteStamp

Result = TypeVar("Result")

# With no more units than this, working it out is as quick as keeping it.
FEW_UNITS = 2_000
_KEPT_SECONDS = 24 * 3_600
_RELEASE = metadata.version("wattledger")


def remembered(actor: Actor, today: date, name: str, work_out: Callable[[], Result]) -> Result:
    """The result of `work_out`, which is kept for the actor's organization under `name`.

    It may read only the day, the policy, and what is written under the locks of
    `core.db.locks.STAMPED`. A write under either makes it run again.
    """
    # Read first, so that a write that commits meanwhile outdates the result.
    stamps = WriteStamp.objects.filter(Exists(Unit.objects.all()[FEW_UNITS:])).order_by("area")
    if not (values := list(stamps.values_list("value", flat=True))):
        return work_out()
    key = f"remembered:{_RELEASE}:{actor.organization_id}:{name}"
    basis = (values, today, model_to_dict(actor.registry))
    kept = cache.get(key)
    if kept is None or kept[0] != basis:
        kept = (basis, work_out())
        cache.set(key, kept, _KEPT_SECONDS)
    return kept[1]
