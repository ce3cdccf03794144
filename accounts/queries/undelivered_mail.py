from django.db.models import Q, QuerySet

from accounts.models import Membership
from core.models import OutboxMessage, Registry

State = OutboxMessage.State


def mail_of(registry: Registry) -> QuerySet[OutboxMessage]:
    """The registry's own, and its members' sign-in mail, which belongs to no registry."""
    members = Membership.objects.values("user__email")
    return OutboxMessage.objects.filter(
        Q(registry=registry) | Q(registry=None, recipient__in=members)
    )


def undelivered_mail(registry: Registry) -> QuerySet[OutboxMessage]:
    return mail_of(registry).filter(Q(state=State.REFUSED) | Q(state=State.WAITING, attempts__gt=0))
