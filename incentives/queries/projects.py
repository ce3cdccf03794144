from collections.abc import Collection
from datetime import date
from typing import Any

from django.db.models import (
    BigIntegerField,
    CharField,
    DateField,
    F,
    Func,
    OuterRef,
    Q,
    QuerySet,
    Subquery,
)
from django.db.models.functions import Cast, Coalesce
from django.db.models.lookups import GreaterThan

from accounts.models import Designation, FormerHolder, MeterMembership
from accounts.queries.meters import memberships_not_ended_by
from accounts.queries.tenures import as_known
from accounts.queries.units import held_designations, not_ended_by
from core.actors import Actor
from core.db.lookups import first_or_not_found
from core.periods import month_start
from incentives.models import Project


class _AddMonths(Func):
    template = "(%(expressions)s * INTERVAL '1 month')::date"
    arg_joiner = " + "
    output_field = DateField()

    def as_sqlite(self, compiler: Any, connection: Any, **context: Any) -> Any:
        template = "date(%(expressions)s || ' months')"
        return self.as_sql(compiler, connection, template=template, arg_joiner=", ", **context)


def not_ended_before(month: date | OuterRef) -> Q:
    """For projects whose last month is this one or a later one."""
    after_term = _AddMonths("first_month", F("term_months") + F("extra_months"))
    return Q(GreaterThan(after_term, month))


def projects_in_term(month: date | OuterRef) -> QuerySet[Project]:
    return Project.objects.filter(not_ended_before(month), first_month__lte=month)


def meter_of(unit: str) -> Coalesce:
    """The unit whose QRE reports for the one in this field: its meter's primary, or else itself."""
    shared = MeterMembership.objects.filter(unit=OuterRef(unit), end=None).values("primary")
    return Coalesce(Subquery(shared[:1]), F(unit), output_field=BigIntegerField())


def all_projects(designations: QuerySet[Designation] | None = None) -> QuerySet[Any]:
    """With `code`, the project ID, and its meter's `qre` and `qre_name`, as last designated."""
    known = Designation.objects.all() if designations is None else designations
    accepted = known.filter(status=Designation.Status.ACCEPTED)
    latest = accepted.order_by(F("start").desc(nulls_last=True))
    own, meters = (latest.filter(unit=OuterRef(name))[:1] for name in ("unit", "meter"))
    generator_id = Cast("unit__generator_id", CharField())
    return Project.objects.alias(meter=meter_of("unit")).annotate(
        code=Coalesce(Subquery(own.values("qre_unit_id")), generator_id),
        qre=Subquery(meters.values("qre")),
        qre_name=Subquery(meters.values("qre__name")),
    )


def served_by(qre_pks: Collection[int], today: date) -> QuerySet[Project]:
    """The running projects whose meters these QREs report for, now or from a later day."""
    meters = Designation.objects.filter(
        not_ended_by(today), qre__among=qre_pks, status=Designation.Status.ACCEPTED
    ).values("unit")
    sharing = memberships_not_ended_by(today).filter(primary__in=meters).values("unit")
    running = Project.objects.filter(not_ended_before(month_start(today)))
    return running.filter(Q(unit__in=meters) | Q(unit__in=sharing))


def visible_projects(actor: Actor) -> QuerySet[Any]:
    """Only its present and former holders and the administrator may see a project.

    A former holder gets the `unit_name` and the `code` of its own time.
    """
    projects = all_projects(held_designations(actor)).select_related("unit__holder")
    projects = projects.annotate(unit_name=as_known(actor, "name", "unit"))
    if actor.is_administrator:
        return projects
    once_held = FormerHolder.objects.filter(holder=actor.organization_id).values("unit")
    return projects.filter(Q(unit__holder=actor.organization_id) | Q(unit__in=once_held))


def find_project(actor: Actor, pk: int) -> Project:
    return first_or_not_found(visible_projects(actor).filter(pk=pk), "There is no such project.")
