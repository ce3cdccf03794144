"""Exchange with registries that run other software: the administrator's part in it.

Nothing that such a registry says is signed, so the administrator vouches for it.
"""

from collections.abc import Mapping
from datetime import datetime
from uuid import NAMESPACE_URL, uuid5

from accounts.models import Organization, Program
from certificates.models import Export, Import, OutsideRegistry, TrustedSigner
from certificates.operations.exchanges import Status, settle_export, still_pending
from certificates.operations.exports import find_hosted_registry
from certificates.operations.import_plan import plan_import
from certificates.operations.imports import record_import, require_unused_before_takeover
from certificates.operations.parties import require_active_holder
from certificates.operations.signers import clean_short_name, signing_key
from certificates.rules.exchange_table import program_codes, read_lots
from certificates.rules.export_file import Shipment, write_export_file
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Conflict, Refusal
from core.files import read_file
from core.models import StoredFile
from core.text import clean_line, clean_text


def add_outside_registry(*, actor: Actor, now: datetime, short_name: str) -> OutsideRegistry:
    actor.require(Party.ADMINISTRATOR, owner=True)
    short_name = clean_short_name(short_name, "short_name")
    with locked(actor.registry, Area.LEDGER):
        if OutsideRegistry.objects.filter(short_name__iexact=short_name).exists():
            raise Conflict(f"{short_name} is listed already.", field="short_name")
        trusted = TrustedSigner.objects.filter(short_name__iexact=short_name)
        if find_hosted_registry(short_name) or trusted.exists():
            raise Conflict(
                f"{short_name} runs Wattledger, so it exchanges signed files. See Trusted "
                "registries.",
                field="short_name",
            )
        other = OutsideRegistry.objects.create(
            registry=actor.registry, short_name=short_name, created_at=now
        )
        audit(actor, now, "outside_registry.added", f"Listed {other}", subject=other)
    return other


def remove_outside_registry(*, actor: Actor, now: datetime, outside_id: int) -> None:
    """Exports and imports that are under way can still be settled."""
    actor.require(Party.ADMINISTRATOR, owner=True)
    with locked(actor.registry, Area.LEDGER):
        other = first_or_not_found(
            OutsideRegistry.objects.filter(pk=outside_id), "There is no such outside registry."
        )
        audit(actor, now, "outside_registry.removed", f"Removed {other}", subject=other)
        other.delete()


def confirm_export(*, actor: Actor, now: datetime, export_id: int, reference: str) -> Export:
    """The other registry has taken the certificates, under its own `reference`."""
    actor.require(Party.ADMINISTRATOR)
    reference = clean_line(reference, "the other registry's reference", limit=200)
    return _settle(actor, now, export_id, Status.COMPLETED, reference)


def return_export(*, actor: Actor, now: datetime, export_id: int, reason: str) -> Export:
    """The other registry has not taken them, and will not."""
    actor.require(Party.ADMINISTRATOR)
    return _settle(actor, now, export_id, Status.RETURNED, clean_text(reason, "the reason"))


def _settle(actor: Actor, now: datetime, pk: int, status: Export.Status, answer: str) -> Export:
    with locked(actor.registry, Area.LEDGER):
        export = first_or_not_found(
            Export.objects.filter(pk=pk, outside=True),
            f"There is no export {pk} to an outside registry.",
        )
        settle_export(actor, now, still_pending(export), status, answer)
    return export


def outside_shipment(
    actor: Actor,
    now: datetime,
    data: bytes,
    *,
    from_registry: str,
    from_account: str,
    reference: str,
    holder_id: int,
) -> tuple[Shipment, list[str]]:
    """What a file would bring, with its own program codes, and the notes on reading it."""
    actor.require(Party.ADMINISTRATOR)
    here = actor.registry
    from_account = clean_line(from_account, "the sending account's name", limit=200)
    reference = clean_line(reference, "the other registry's reference", limit=200)
    listed = OutsideRegistry.objects.filter(short_name__iexact=from_registry)
    if not (other := listed.first()):
        raise Conflict(
            f"{from_registry} is not listed. Add it under Outside registries.",
            code="unknown_registry",
            field="from_registry",
        )
    holder = first_or_not_found(
        Organization.objects.filter(pk=holder_id), f"There is no organization {holder_id}."
    )
    require_active_holder(holder)
    # Serials may come, go and come again, so only its reference tells a shipment from a repeat.
    once = uuid5(NAMESPACE_URL, f"{other.short_name}/{reference}".casefold())
    earlier = Import.objects.filter(reference=once, status__in=[Status.PENDING, Status.COMPLETED])
    if repeat := earlier.defer("document").first():
        raise Conflict(
            f"{other}'s “{reference}” was handed in before, as import {repeat.pk}. It works once.",
            code="already_imported",
            field="reference",
        )
    require_unused_before_takeover(once, field="reference")
    lots, notes = read_lots(data, other.short_name, here.today(now))
    plan_import(here, lots)
    ends = other.short_name, from_account, here.short_name, holder.name
    return Shipment(once, *ends, here.today(now), lots), notes


def hand_in_outside_import(
    *,
    actor: Actor,
    now: datetime,
    file: StoredFile,
    from_registry: str,
    from_account: str,
    reference: str,
    holder_id: int,
    programs: Mapping[str, str],
) -> Import:
    """`programs` gives, for each code in the file, this registry's code, or "" for none."""
    actor.require(Party.ADMINISTRATOR)
    data = read_file(file)
    with locked(actor.registry, Area.LEDGER):
        shipment, _ = outside_shipment(
            *(actor, now, data),
            from_registry=from_registry,
            from_account=from_account,
            reference=reference,
            holder_id=holder_id,
        )
        ours = {"", *Program.objects.values_list("code", flat=True)}
        mapped = {code: programs.get(code) for code in program_codes(shipment.lots)}
        for code, own in mapped.items():
            if own not in ours:
                raise Refusal(
                    f"Say which of this registry's programs “{code}” stands for, if any.",
                    code="unmapped_program",
                )
        lots = [
            lot._replace(programs=tuple(sorted({programs[c] for c in lot.programs} - {""})))
            for lot in shipment.lots
        ]
        shipment = shipment._replace(lots=lots)
        document = write_export_file(shipment, signing_key(actor.registry).private_key)
        facts = {"reference": reference.strip(), "programs": mapped, "sha256": file.sha256}
        holder = Organization.objects.get(pk=holder_id)
        return record_import(actor, now, shipment, document, holder, facts, outside=True, file=file)
