"""Who may see and decide a request to reverse a retirement."""

from datetime import date, timedelta

from django.db.models import Case, Exists, OuterRef, QuerySet, Value, When

from accounts.queries.programs import regulated_programs
from certificates.hooks import REVERSAL_REGULATORS
from certificates.models import Retirement, Reversal
from certificates.queries.amendments import flagged_holdings
from core.actors import Actor
from core.db.lookups import first_or_not_found
from core.errors import NotFound
from core.models import Registry


def pending_reversals() -> QuerySet[Reversal]:
    return Reversal.objects.filter(status=Reversal.Status.PENDING)


STANDINGS = {
    "retired": "Retired",
    "flagged": "Flagged",
    "reversal_pending": "Reversal pending",
    "reversed": "Reversed",
}


def with_standing(retirements: QuerySet[Retirement]) -> QuerySet[Retirement]:
    """Annotates `standing`, one of `STANDINGS`."""
    own = {"retirement": OuterRef("pk")}
    return retirements.annotate(
        standing=Case(
            When(reversed_at__isnull=False, then=Value("reversed")),
            When(Exists(pending_reversals().filter(**own)), then=Value("reversal_pending")),
            When(Exists(flagged_holdings().filter(**own)), then=Value("flagged")),
            default=Value("retired"),
        )
    )


def last_day_to_ask(registry: Registry, retirement: Retirement) -> date | None:
    if registry.reversal_days is None:
        return None
    return registry.today(retirement.created_at) + timedelta(days=registry.reversal_days)


def regulators_to_approve(retirement: Retirement) -> set[int]:
    """The organizations of which one must approve, beside the administrator."""
    return {pk for hook in REVERSAL_REGULATORS for pk in hook(retirement)}


def retirement_to_reverse(actor: Actor, retirement_id: int) -> Retirement:
    """For its holder and the administrator, and for a regulator of its program."""
    missing = f"There is no retirement {retirement_id}."
    rows = Retirement.objects.select_related("holder", "program", "seal")
    retirement = first_or_not_found(rows.filter(pk=retirement_id), missing)
    if actor.is_administrator or retirement.holder_id == actor.organization_id:
        return retirement
    if (
        actor.is_regulator
        and regulated_programs(actor).filter(pk=retirement.program_id or 0).exists()
    ):
        return retirement
    raise NotFound(missing)


def awaits(actor: Actor, reversal: Reversal) -> bool:
    """Whether a pending request lacks this actor's approval."""
    if actor.is_administrator:
        # After a filing is returned, nobody else is left to finish it.
        return not (reversal.administrator_approved_at and awaited_regulators(reversal))
    return actor.organization_id in awaited_regulators(reversal)


def awaited_regulators(reversal: Reversal) -> set[int]:
    return set() if reversal.regulator_approved_at else regulators_to_approve(reversal.retirement)


def reversals_awaiting(actor: Actor) -> list[Reversal]:
    pending = pending_reversals().select_related("retirement__holder").order_by("pk")
    if actor.is_regulator:
        pending = pending.filter(retirement__program__in=regulated_programs(actor))
    return [reversal for reversal in pending if awaits(actor, reversal)]
