"""Which reports an actor may see, review, or have issued."""

from datetime import date, timedelta

from django.db.models import Q, QuerySet

from core.actors import Actor, Party
from core.models import Registry
from core.periods import ONE_DAY, month_start
from generation.models import UNISSUED, Report
from generation.rules.review import DECISIONS, ISSUABLE, Decision, Status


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


def reviewing_party(actor: Actor) -> Party:
    return Party.ADMINISTRATOR if actor.is_administrator else Party.HOLDER


def decidable_by(actor: Actor, decision: Decision) -> Q:
    _, statuses = DECISIONS[reviewing_party(actor), decision]
    own = Q() if actor.is_administrator else Q(holder=actor.organization_id)
    return own & UNISSUED & Q(status__in=sorted(statuses))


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
