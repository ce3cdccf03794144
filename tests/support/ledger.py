"""Short ways to put certificates into a test's registry and to see where they are."""

import pytest
from django.utils import timezone

from certificates.models import Balance, Entry, Holding, Seal, Supply
from certificates.operations.approvals import request_approval
from certificates.operations.deposits import deposit_batches, new_batch_keys
from certificates.operations.issuance import issue_certificates
from certificates.operations.signers import signing_key, trust_signer
from certificates.operations.spending import preview
from certificates.rules.export_file import new_key_pair
from certificates.rules.seals import BatchRow
from certificates.rules.serials import pack_programs
from core.db.locks import Area, locked
from core.errors import Refusal
from core.models import AuditEntry, OutboxMessage
from core.periods import parse_vintage

FAR_KEY, FAR_PUBLIC_KEY = new_key_pair()


def new_batch(unit, quantity, vintage="2024-01", programs=()):
    """`deposit` numbers it."""
    return BatchRow(
        *(0, 0, "", 0),
        *(unit.pk, unit.holder_id, unit.generator_id, unit.name, unit.facility, unit.state),
        *(unit.fuel, unit.fuel_source, unit.technology, unit.nameplate_mw, unit.commenced),
        *(pack_programs(programs), parse_vintage(vintage), quantity),
    )


def deposit(world, *batches, on="2024-06-01"):
    """Deposit batches that no report stands behind, and return their holdings."""
    with locked(world.registry, Area.LEDGER):
        keys, issuer = new_batch_keys(len(batches)), world.registry.short_name
        numbered = [
            batch._replace(id=pk, number=number, issuer=issuer, serial_number=number)
            for (pk, number), batch in zip(keys, batches, strict=True)
        ]
        deposit_batches(world.admin, world.at(on), numbered)
        ids = [pk for pk, _ in keys]
        return list(Holding.objects.filter(batch__among=ids).order_by("batch", "first"))


def issue(world, *quantities, holder=None):
    """Report and issue one month for as many new units, so that the whole ledger verifies."""
    units = [world.unit(holder=holder) for _ in quantities]
    rows = [world.row(unit, "2024-01", mwh) for unit, mwh in zip(units, quantities, strict=True)]
    world.load(*rows, on="2024-02-05")
    issue_certificates(actor=world.admin, now=world.at("2024-06-01"))
    with world.scope():
        return list(Holding.objects.filter(batch__unit__in=units).order_by("batch__unit"))


def trust(world, other):
    """Let `world` import what `other` exports."""
    key = signing_key(other.registry).public_key
    name = other.registry.short_name
    trust_signer(actor=world.admin, now=world.at("2024-01-01"), short_name=name, public_key=key)


def trust_far(world):
    """FAR is a registry of another deployment, which signs with `FAR_KEY`."""
    now = world.at("2024-01-01")
    trust_signer(actor=world.admin, now=now, short_name="FAR", public_key=FAR_PUBLIC_KEY)


def held_for_approval(actor, items, note):
    """A pending request to reserve them, although the holder has no rule."""
    now = timezone.now()
    step, _ = preview(actor=actor, now=now, kind="reservation", items=items, note=note)
    with locked(actor.registry, Area.LEDGER):
        return request_approval(actor, now, "reservation", [step])


def ranges(actor, state="active"):
    holdings = Holding._base_manager.filter(holder=actor.organization_id, state=state)
    return list(holdings.order_by("batch", "first").values_list("first", "last"))


def ledger_state():
    """Equal before and after a request that changed nothing, in any registry."""
    tables = (Holding, Balance, Supply, Entry, Seal, AuditEntry, OutboxMessage)
    return [list(table._base_manager.order_by("pk").values_list()) for table in tables]


def refusal_of(operation, *arguments, **options):
    """The status and code with which a call is refused, having changed nothing."""
    before = ledger_state()
    with pytest.raises(Refusal) as refused:
        operation(*arguments, **options)
    assert ledger_state() == before
    return refused.value.status, refused.value.code
