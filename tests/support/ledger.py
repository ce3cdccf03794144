"""Short ways to put certificates into a test's registry and to see where they are."""

from certificates.models import Holding
from certificates.operations.deposits import NewBatch, deposit_batches
from certificates.rules.serials import pack_programs
from core.locks import Area, locked
from core.periods import parse_vintage


def new_batch(unit, quantity, vintage="2024-01", programs=()):
    return NewBatch(
        *(unit.pk, unit.holder_id, unit.generator_id, unit.name, unit.facility, unit.state),
        *(unit.fuel, unit.fuel_source, unit.technology, unit.nameplate_mw, unit.commenced),
        *(pack_programs(programs), parse_vintage(vintage), quantity),
    )


def deposit(world, *batches, on="2024-06-01"):
    """Deposit batches that no report stands behind, and return their holdings."""
    with locked(world.registry, Area.LEDGER):
        ids = [batch.id for batch in deposit_batches(world.admin, world.at(on), batches).batches]
        return list(Holding.objects.filter(batch__among=ids).order_by("batch", "first"))


def ranges(actor, state="active"):
    holdings = Holding._base_manager.filter(holder=actor.organization_id, state=state)
    return list(holdings.order_by("batch", "first").values_list("first", "last"))
