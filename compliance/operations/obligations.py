"""A holder states its sales, and the regulator may set its percentages."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal

from accounts.models import Program
from compliance.models import Obligation
from compliance.operations.shared import acting_as, tell
from compliance.queries.access import OVERSEERS, visible_obligations, visible_periods
from compliance.rules.requirements import plain, with_percentages
from core import formats
from core.actors import Actor, Party
from core.audit import audit, save_audited
from core.db.lookups import first_or_not_found
from core.errors import Conflict, Refusal
from core.text import clean_text


def state_sales(
    *, actor: Actor, now: datetime, program_code: str, year: int, sales_wh: int, exempt_wh: int = 0
) -> Obligation:
    """Stating them again replaces the figures, until they are filed."""
    with acting_as(actor, Party.HOLDER):
        for field, wh in ("sales_wh", sales_wh), ("exempt_wh", exempt_wh):
            if wh < 0:
                raise Refusal("Sales cannot be negative. Give 0 or more.", field=field)
        if exempt_wh > sales_wh:
            raise Refusal(
                f"Exempt sales are part of retail sales, so give at most {formats.mwh(sales_wh)} "
                "MWh.",
                code="exempt_above_sales",
                field="exempt_wh",
            )
        program = first_or_not_found(
            Program.objects.filter(code=program_code),
            f"This registry has no program “{program_code}”.",
            field="program_code",
        )
        period = visible_periods(actor).filter(program=program, year=year).first()
        if period is None:
            raise Conflict(
                f"{program} has no period {year}. Check the year.",
                code="no_period",
                field="year",
            )
        figures = {"sales_wh": sales_wh, "exempt_wh": exempt_wh}
        obligation, is_new = Obligation.objects.get_or_create(
            registry=actor.registry,
            holder_id=actor.organization_id,
            period=period,
            defaults=figures,
        )
        require_unfiled(obligation)
        summary = f"Stated the sales for {period}"
        if is_new:
            audit(actor, now, "obligation.stated", summary, subject=obligation, after=figures)
        save_audited(actor, now, "obligation.stated", summary, obligation, figures)
    return obligation


def set_percentages(
    *,
    actor: Actor,
    now: datetime,
    obligation_pk: int,
    percentages: Mapping[str, Decimal],
    reason: str,
) -> Obligation:
    """By requirement's name. Any that is left out goes back to the period's own."""
    with acting_as(actor, *OVERSEERS):
        obligation = get_obligation(actor, obligation_pk)
        reason = clean_text(reason, "a reason")
        require_unfiled(obligation)
        tree = with_percentages(obligation.period.tree, percentages)
        own = {name: plain(percent) for name, percent in percentages.items()}
        summary = f"Set the percentages of {obligation}. {reason}"
        changes = {"percentages": own}
        if save_audited(actor, now, "obligation.percentages_set", summary, obligation, changes):
            listed = "; ".join(f"{node.rule.name}: {plain(node.rule.percent)}%" for node in tree)
            tell(
                actor.registry,
                [obligation.holder_id],
                f"Your percentages for {obligation.period} have changed",
                f"{actor.organization_name} has set them. {listed}.",
                f"The reason given: {reason}",
                page="obligation",
                pk=obligation.pk,
            )
    return obligation


def get_obligation(actor: Actor, pk: int) -> Obligation:
    rows = visible_obligations(actor).filter(pk=pk)
    return first_or_not_found(rows, "There is no such obligation.")


def require_unfiled(obligation: Obligation) -> None:
    if obligation.is_filed:
        raise Conflict(
            f"The figures for {obligation.period} are filed, and a filing does not change. The "
            "regulator can return it, and it can then be filed again.",
            code="filed",
        )
