"""A unit's documents, which only its holder and the administrator can open."""

from datetime import datetime

from accounts.models import UnitDocument
from accounts.queries.documents import may_remove, visible_documents
from accounts.queries.tenures import unit_known_to
from accounts.queries.units import get_managed_units
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Forbidden
from core.files import Attachment, write_attachment
from core.text import clean_line


def attach_document(
    *, actor: Actor, now: datetime, unit_pk: int, document: Attachment, note: str = ""
) -> UnitDocument:
    """The same file attached again changes nothing."""
    actor.require(Party.HOLDER, Party.ADMINISTRATOR)
    note = note.strip() and clean_line(note, "the note", limit=200)
    file = write_attachment(actor, now, document)
    assert file
    with locked(actor.registry, Area.GENERATION):
        (unit,) = get_managed_units(actor, [unit_pk])
        if same := unit.documents.filter(holder=unit.holder_id, file__sha256=file.sha256).first():
            return same
        file.save()
        summary, facts = f"Attached “{file.name}” to {unit}", {"sha256": file.sha256}
        audit(actor, now, "unit.document_attached", summary, subject=unit, after=facts)
        return unit.documents.create(
            registry=actor.registry,
            holder_id=unit.holder_id,
            attached_by_id=actor.organization_id,
            file=file,
            note=note,
        )


def remove_document(*, actor: Actor, now: datetime, document_pk: int) -> None:
    """No page offers it any more. Its bytes stay in the storage, and its hash in the audit log."""
    actor.require(Party.HOLDER, Party.ADMINISTRATOR)
    with locked(actor.registry, Area.GENERATION):
        document = first_or_not_found(
            visible_documents(actor).filter(pk=document_pk), "There is no such document."
        )
        if not may_remove(actor, document):
            raise Forbidden("Only the administrator can remove what the administrator attached.")
        summary = f"Removed “{document}” from {unit_known_to(actor, document.unit)}"
        audit(actor, now, "unit.document_removed", summary, before={"sha256": document.file.sha256})
        document.delete()
