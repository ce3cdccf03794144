from django.db.models import QuerySet

from accounts.models import UnitDocument
from core.actors import Actor


def visible_documents(actor: Actor) -> QuerySet[UnitDocument]:
    """The administrator sees all, and a holder those attached in its own time with the unit."""
    documents = UnitDocument.objects.select_related("file", "attached_by")
    return documents if actor.is_administrator else documents.filter(holder=actor.organization_id)


def may_remove(actor: Actor, document: UnitDocument) -> bool:
    return actor.is_administrator or document.attached_by_id == actor.organization_id
