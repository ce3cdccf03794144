from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal

from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.errors import Conflict, Forbidden, Refusal
from generation.models import Activity, Report
from generation.operations.review import report_as_seen
from generation.queries.logged import require_as_logged
from generation.queries.reports import fuels_of
from generation.rules.log_replay import describe_fuels

_SMALLEST_STEP = Decimal("0.0001")


def set_fuel_percentages(
    *,
    actor: Actor,
    now: datetime,
    report_pk: int,
    revision: int,
    percentages: Mapping[str, Decimal],
) -> Report:
    """Say how a multi-fuel unit's report divides among its fuels. A fuel left out has 0."""
    actor.require(Party.HOLDER, Party.ADMINISTRATOR)
    with locked(actor.registry, Area.GENERATION):
        report = report_as_seen(actor, report_pk, revision)
        if not (actor.is_administrator or report.holder_id == actor.organization_id):
            raise Forbidden("Only the unit's account holder may give its fuel percentages.")
        if report.is_issued:
            raise Conflict("This revision has been through issuance.", code="already_issued")
        fuels = fuels_of(report)
        if len(fuels) < 2:
            raise Conflict(f"{report.unit} has only one fuel.", code="single_fuel")
        _check(percentages, fuels)
        require_as_logged(actor.registry, [report.pk])

        before = report.fuel_percentages
        after = {fuel: f"{percentages.get(fuel, Decimal()).normalize() + 0:f}" for fuel in fuels}
        report.fuel_percentages, report.updated_at = after, now
        report.save(update_fields=["fuel_percentages", "updated_at"])
        summary = describe_fuels(after)
        Activity.objects.create(
            registry=actor.registry,
            report=report,
            revision=report.revision,
            action=Activity.Action.FUELS,
            at=now,
            actor_name=actor.name,
            organization_id=actor.organization_id,
            route=actor.route,
            reason=summary,
            wh_before=report.wh,
            wh_after=report.wh,
            status_before=report.status,
            status_after=report.status,
        )
        audit(actor, now, "generation.fuels", summary, subject=report, before=before, after=after)
    return report


def _check(percentages: Mapping[str, Decimal], fuels: list[str]) -> None:
    for fuel, share in percentages.items():
        if fuel not in fuels:
            raise Refusal(f"“{fuel}” is not one of this unit's fuels: {', '.join(fuels)}.")
        if not (
            share.is_finite() and 0 <= share <= 100 and share == share.quantize(_SMALLEST_STEP)
        ):
            raise Refusal(f"Give {fuel} a percentage from 0 to 100, with up to four decimals.")
    if (total := sum(percentages.values())) != 100:
        raise Refusal(f"The percentages add up to {total}. Make them add up to 100.")
