"""Short ways to open a test's registry with another registry's holdings."""

from datetime import date

from certificates.models import PublicLog
from certificates.operations.opening import Opening
from certificates.queries.verification import verify_ledger
from certificates.rules.old_serials import read_old_serial
from certificates.rules.opening import OldClaim, OpeningHolding
from core.periods import parse_vintage
from tests.support.log import audit, serving_registry

CLAIM = OldClaim("voluntary", "", 2023, "Old Town", date(2023, 8, 20))


def old_holding(unit, serial, vintage="2023-01", state="active", holder=None, **more):
    holder_id = holder.organization_id if holder else unit.holder_id
    facts = read_old_serial(serial), unit.generator_id, parse_vintage(vintage), state
    return OpeningHolding(0, holder_id, *facts, **more)


def take_over(world, *holdings, carry=None, on="2024-01-02"):
    """Numbers the holdings from line 2. Returns their faults, and posts them if there are none."""
    with world.scope(), Opening(world.registry) as opening:
        opening.add(one._replace(line=line) for line, one in enumerate(holdings, 2))
        if not (faults := list(opening.faults())):
            opening.post(actor=world.admin, now=world.at(on), carry=carry or {})
        return faults


def assert_sound(world):
    """From inside, and as an outsider audits it."""
    assert verify_ledger(world.registry).differences == []
    with serving_registry(world.registry.slug) as url:
        assert audit(url, str(PublicLog.objects.get().key))["faults"] == []
