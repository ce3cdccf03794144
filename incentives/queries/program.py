from django.db.models import QuerySet

from core.actors import Actor
from core.errors import NotFound
from core.models import Registry
from incentives.models import IncentiveProgram


def running_program(registry: Registry) -> IncentiveProgram | None:
    """Needs no scope, because the menu is also drawn outside one."""
    return IncentiveProgram._base_manager.filter(registry=registry, is_on=True).first()


def require_program(actor: Actor) -> IncentiveProgram:
    if program := running_program(actor.registry):
        return program
    raise NotFound("This registry pays no incentives.", code="no_program")


def registries_with_program_on() -> QuerySet:
    """A subquery for `registry__in`, which saves a separate query for whether the program is on."""
    return IncentiveProgram.objects.filter(is_on=True).values("registry")
