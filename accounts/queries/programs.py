"""Who oversees which program."""

from django.db.models import QuerySet

from accounts.models import Organization, Oversight, Program
from core.actors import Actor


def regulated_programs(actor: Actor) -> QuerySet[Program]:
    """The programs that a regulator is tied to, and all of them for the administrator."""
    if actor.is_administrator:
        return Program.objects.all()
    ties = Oversight.objects.filter(regulator=actor.organization_id)
    return Program.objects.filter(pk__in=ties.values("program"))


def visible_programs(actor: Actor) -> QuerySet[Program]:
    return regulated_programs(actor) if actor.is_regulator else Program.objects.all()


def regulators(program_id: int) -> QuerySet[Organization]:
    ties = Oversight.objects.filter(program=program_id).values("regulator")
    tied = Organization.objects.filter(pk__in=ties).exclude(status=Organization.Status.CLOSED)
    return tied.order_by("name")


def regulators_of(program_id: int) -> list[int]:
    """The IDs of those that can act now. If there is none, the administrator acts for them."""
    active = regulators(program_id).filter(status=Organization.Status.ACTIVE)
    return list(active.values_list("pk", flat=True))
