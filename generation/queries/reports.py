"""Which reports an actor may see, review, or have issued."""

from datetime import date, timedelta

from django.db.models import Exists, F, OuterRef, Q, QuerySet, Subquery, Value
from django.db.models.functions import Coalesce, Greatest, NullIf

from accounts.models import FormerHolder, MeterMembership
from accounts.queries.timelines import load_timelines
from accounts.queries.units import covering
from accounts.rules.classes import SELF_REPORTING_CLASSES
from accounts.rules.timeline import UnitTimeline
from core.actors import Actor, Party
from core.errors import Conflict, Forbidden, Refusal
from core.models import Registry
from core.periods import ONE_DAY, month_start
from generation.models import UNISSUED, NoDataPeriod, Report
from generation.rules.no_data import uncovered
from generation.rules.review import DECISIONS, ISSUABLE, REPLACEABLE, Decision, Status


def visible_to(actor: Actor, prefix: str = "") -> Q:
    """A condition on reports, or with `prefix="report__"` on rows that refer to one."""
    if actor.is_administrator:
        return Q()
    held = Q(**{f"{prefix}holder": actor.organization_id})
    reported = Q(**{f"{prefix}qre": actor.organization_id})
    if actor.is_holder and actor.is_qre:
        return held | reported
    return held if actor.is_holder else reported


def visible_reports(actor: Actor) -> QuerySet[Report]:
    return Report.objects.filter(visible_to(actor))


def last_reported_day(unit: str) -> NullIf:
    """A unit's last day with a report, no data or an old registry. `unit` names the outer field."""
    latest = Report.objects.filter(unit=OuterRef(unit)).order_by("-begin_date")
    later = Report.objects.filter(unit=OuterRef("unit"), end_date__gte=OuterRef("end_date"))
    lost = NoDataPeriod.objects.filter(~Exists(later), unit=OuterRef(unit)).order_by("-begin_date")
    never = Value(date.min)
    here = Coalesce(*(Subquery(rows.values("end_date")[:1]) for rows in (lost, latest)), never)
    before = Coalesce("issued_through" if unit == "pk" else f"{unit}__issued_through", never)
    return NullIf(Greatest(here, before), never)


def unfinished_tenures(holder_id: int) -> QuerySet[FormerHolder]:
    return unfinished(FormerHolder.objects.filter(holder=holder_id))


def unfinished(tenures: QuerySet[FormerHolder]) -> QuerySet[FormerHolder]:
    """Those in which the former holder's last day is still to be reported."""
    unit, last_day = OuterRef("unit"), OuterRef("end")
    on_last_day = Q(unit=unit, begin_date__lte=last_day, end_date__gte=last_day)
    reported, lost = Report.objects.filter(on_last_day), NoDataPeriod.objects.filter(on_last_day)
    elsewhere = MeterMembership.objects.filter(covering(last_day), unit=unit)
    tenures = tenures.exclude(unit__issued_through__gte=F("end"))
    return tenures.filter(~Exists(reported), ~Exists(lost), ~Exists(elsewhere), is_active=True)


def reviewing_party(actor: Actor) -> Party:
    return Party.ADMINISTRATOR if actor.is_administrator else Party.HOLDER


def decidable_by(actor: Actor, decision: Decision) -> Q:
    _, statuses = DECISIONS[reviewing_party(actor), decision]
    own = Q() if actor.is_administrator else Q(holder=actor.organization_id)
    return own & UNISSUED & Q(status__in=sorted(statuses))


def withdrawal_refusal(actor: Actor, report: Report) -> Refusal | None:
    """Why the actor cannot withdraw this report, or None if they can."""
    if not (actor.is_administrator or is_reporter(actor, report)):
        return Forbidden("Only the unit's QRE or the administrator may withdraw a report.")
    if report.issued_revision:
        return Conflict(
            "This report has been through issuance. A prior-period adjustment can change it.",
            code="already_issued",
        )
    if not (actor.is_administrator or report.status in REPLACEABLE):
        is_accepted = report.status == Status.HOLDER_ACCEPTED
        return Conflict(
            "This report has been settled, so only the administrator can withdraw it.",
            code="already_accepted" if is_accepted else "administrator_locked",
        )
    if Report.objects.filter(unit=report.unit_id, begin_date__gt=report.begin_date).exists():
        return Conflict(
            "Only a meter's latest report can be withdrawn, or there would be a gap. "
            "Reload this one, or withdraw the later ones first.",
            code="not_latest",
        )
    lost = NoDataPeriod.objects.filter(unit=report.unit_id, end_date__gte=report.begin_date)
    if (periods := [record.period for record in lost]) and uncovered(report.period, periods):
        return Conflict(
            "A period recorded as no data follows this report, so withdrawing it would leave a "
            "gap. Reload it instead.",
            code="not_latest",
        )
    return None


def is_reporter(actor: Actor, report: Report) -> bool:
    if report.qre_id == actor.organization_id:
        return True
    rating = load_timelines([report.unit_id])[report.unit_id].rating_on(report.end_date)
    return report.holder_id == actor.organization_id and rating.unit_class in SELF_REPORTING_CLASSES


def issuable_reports(registry: Registry, today: date) -> QuerySet[Report]:
    """Unissued revisions whose status and age allow issuance. Fuel percentages are not checked."""
    latest_month_end = today - timedelta(days=registry.issue_after_days)
    unreviewed = Q(
        status=Status.REGISTRY_ACCEPTED,
        loaded_on__lte=today - timedelta(days=registry.review_days),
    )
    return Report.objects.filter(
        UNISSUED,
        Q(status__in=sorted(ISSUABLE)) | unreviewed,
        end_date__lt=month_start(latest_month_end + ONE_DAY),
    )


def fuels_of(report: Report) -> list[str]:
    return fuels_on(load_timelines([report.unit_id])[report.unit_id], report.end_date)


def fuels_on(meter: UnitTimeline, end: date) -> list[str]:
    """The fuels among which a report divides. A meter's single-fuel units need no percentages."""
    ratings = [unit.rating_on(end) for unit in meter.members_on(end) if unit.commenced <= end]
    several = [fuel for rating in ratings if rating.other_fuels for fuel in rating.fuels]
    return list(dict.fromkeys(several)) or meter.rating_on(end).fuels
