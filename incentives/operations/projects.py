"""Enrolling a unit as a project, and changing or extending its terms."""

from datetime import date, datetime

from django.db.models import Sum

from accounts.models import Unit
from accounts.notifications import Topic, notify
from accounts.queries.timelines import load_timelines
from core import formats
from core.actors import Actor, Party
from core.audit import audit, save_audited
from core.db.locks import Area
from core.errors import Conflict, Refusal
from core.links import page_url
from core.mail.letters import Letter
from core.periods import add_months, month_start
from core.text import clean_text, counted
from incentives.models import Extension, Project
from incentives.operations.workflow import in_program
from incentives.queries.blockers import barred_units
from incentives.queries.payments import approved_lines
from incentives.queries.projects import find_project
from incentives.queries.readings import load_readings
from incentives.rules.terms import Terms


def terms_of(project: Project) -> Terms:
    return Terms(*(getattr(project, name) for name in Terms._fields))


def add_project(*, actor: Actor, now: datetime, generator_id: int, terms: Terms) -> Project:
    with in_program(actor, Party.ADMINISTRATOR, Area.GENERATION):
        terms.check()
        unit = Unit.objects.filter(generator_id=generator_id).first()
        if unit is None:
            raise Refusal("No unit has this generator ID.", field="generator_id")
        if Project.objects.filter(unit=unit).exists():
            raise Conflict(f"{unit} is already a project.", field="generator_id")
        if reason := barred_units([unit.pk], actor.registry.today(now)).get(unit.pk):
            raise Conflict(reason, code="no_new_customers", field="generator_id")
        project = Project(registry=actor.registry, unit=unit, created_at=now, **terms._asdict())
        project.save()
        audit(
            actor, now, "project.added", f"Enrolled {unit}", subject=project, after=terms._asdict()
        )
        _tell_holder(actor, project, f"It earns ${terms.rate.normalize():f} for each kWh.")
    return project


def change_project(*, actor: Actor, now: datetime, project_pk: int, terms: Terms) -> None:
    """Refuses a change to the rate or term that would contradict months already settled."""
    with in_program(actor, Party.ADMINISTRATOR):
        terms.check()
        project = find_project(actor, project_pk)
        settled = [
            *approved_lines().filter(project=project).values_list("month", flat=True),
            *project.extensions.values_list("month", flat=True),
        ]
        if settled and terms.rate != project.rate:
            raise Conflict("The rate is fixed once a month has been settled.", field="rate")
        last = add_months(terms.first_month, terms.term_months + project.extra_months - 1)
        if settled and not terms.first_month <= min(settled) <= max(settled) <= last:
            raise Conflict("The term must still cover every month that has been settled.")
        summary = f"Changed the terms of {project}"
        if save_audited(actor, now, "project.changed", summary, project, terms._asdict()):
            _tell_holder(actor, project, "The administrator has changed its terms.")


def extend_term(
    *, actor: Actor, now: datetime, project_pk: int, months: list[date], reason: str
) -> None:
    """One more month at the end for each of `months`, whose data is lost."""
    with in_program(actor, Party.ADMINISTRATOR, Area.GENERATION):
        project, reason = find_project(actor, project_pk), clean_text(reason, "a reason")
        lost = set(months)
        if not lost or not lost <= set(lost_months(project, actor.registry.today(now))):
            raise Conflict(
                "Choose finished months that have no data and have not yet extended the term.",
                field="months",
            )
        Extension.objects.bulk_create(
            Extension(registry=actor.registry, project=project, month=month, reason=reason, at=now)
            for month in sorted(lost)
        )
        text = f"The term is extended by {counted(len(lost), 'month')}: {reason}"
        extra = {"extra_months": project.extra_months + len(lost)}
        save_audited(actor, now, "project.extended", text, project, extra)
        _tell_holder(actor, project, text)


def lost_months(project: Project, today: date) -> list[date]:
    last = add_months(month_start(today), -1)
    timelines = load_timelines([project.unit_id])
    readings = load_readings(timelines, project.first_month, last)
    taken = {month for unit, month in readings if unit == project.unit_id}
    taken.update(project.extensions.values_list("month", flat=True))
    paid = approved_lines().filter(project=project).values_list("month").annotate(Sum("cents"))
    taken.update(month for month, cents in paid if cents)
    months = project.months_to_pay(last, timelines[project.unit_id].issued_through)
    return [month for month in months if month not in taken]


def _tell_holder(actor: Actor, project: Project, news: str) -> None:
    term = " to ".join(map(formats.vintage, (project.first_month, project.last_month)))
    letter = Letter(
        f"Incentive project: {project}",
        [f"{project} earns incentives from {term}.", news],
        page_url(actor.registry, "incentives:project", project.pk),
        "See the project",
    )
    notify(actor.registry, Topic.INCENTIVES, {project.unit.holder_id: letter})
