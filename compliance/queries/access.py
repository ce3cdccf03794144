"""Who sees what. A regulator sees its own programs only, and a holder its own affairs."""

from typing import Any

from django.db.models import OuterRef, Q, QuerySet, Subquery, Value
from django.db.models.functions import Coalesce

from accounts.queries.programs import regulated_programs, visible_programs
from certificates.models import Retirement
from compliance.models import Decision, Filing, Obligation, Period, Status
from core.actors import Actor, Party

OVERSEERS = (Party.ADMINISTRATOR, Party.REGULATOR)
READERS = (Party.HOLDER, *OVERSEERS)


def visible_periods(actor: Actor) -> QuerySet[Period]:
    periods = Period.objects.filter(program__in=visible_programs(actor))
    return periods.select_related("program").prefetch_related("requirements")


def visible_obligations(actor: Actor) -> QuerySet[Obligation]:
    own = Q(holder=actor.organization_id)
    rows = Obligation.objects.filter(own | Q(period__program__in=regulated_programs(actor)))
    return rows.select_related("holder", "period__program")


def visible_filings(actor: Actor) -> QuerySet[Any]:
    """Each has its `status`."""
    latest = Decision.objects.filter(filing=OuterRef("pk")).order_by("-pk").values("status")[:1]
    rows = Filing.objects.filter(obligation__in=visible_obligations(actor).values("pk"))
    rows = rows.select_related("obligation__holder", "obligation__period__program")
    return rows.annotate(status=Coalesce(Subquery(latest), Value(Status.FILED.value)))


def overseen_retirements(actor: Actor) -> QuerySet[Retirement]:
    retirements = Retirement.objects.filter(program__in=regulated_programs(actor))
    return retirements.select_related("holder", "program")
