"""Why an organization cannot close, or a data provider cannot take on new customers."""

from collections.abc import Collection
from datetime import date

from django.db.models import Q

from accounts.models import Organization, Unit
from accounts.queries.units import current_designations
from core.text import counted
from incentives.models import Case, PaymentRun, Project, Provider
from incentives.queries.payments import current_lines
from incentives.queries.program import registries_with_program_on, running_program
from incentives.queries.projects import meter_of
from incentives.rules.payments import LineStatus
from incentives.rules.workflow import FAILURES_ALLOWED, OPEN_CLAIM, State


def closing_blockers(organization: Organization) -> list[str]:
    if not running_program(organization.registry):
        return []
    unpaid = current_lines().filter(
        Q(status=LineStatus.WITHHELD)
        | Q(status=LineStatus.PAYABLE) & ~Q(run__status=PaymentRun.Status.PAID),
        holder=organization,
    )
    debts = Case.objects.filter(
        provider__organization=organization, state__in=OPEN_CLAIM | {State.REPAYMENT_DUE}
    )
    blockers = [
        (unpaid.count(), "incentive payment", "It has {} outstanding."),
        (debts.count(), "debt", "As a data provider, it has {} to settle, from audits or claims."),
    ]
    return [text.format(counted(count, noun)) for count, noun, text in blockers if count]


def closed_to_customers() -> dict[int, str]:
    """The reason, by organization ID, for each provider that may not add customers.

    Applying again does not lift the ban; only qualifying does.
    """
    barred = Q(failed_tests__gt=FAILURES_ALLOWED) | Q(qualified_until__isnull=False)
    closed = Provider.objects.filter(barred, registry__in=registries_with_program_on())
    return {
        provider.organization_id: f"{provider} may add no customers for incentives until "
        + (
            "it is qualified again."
            if provider.qualified_until
            else "it passes the data transfer test."
        )
        for provider in closed.exclude(state=State.QUALIFIED).select_related("organization")
    }


def barred_units(unit_pks: Collection[int], today: date) -> dict[int, str]:
    """The reason, by unit ID, for each unit whose QRE may not add customers."""
    closed = closed_to_customers()
    qres = dict(current_designations(today).filter(qre__among=closed).values_list("unit", "qre"))
    meters = Unit.objects.filter(pk__among=unit_pks).values_list("pk", meter_of("pk"))
    return {unit: closed[qres[meter]] for unit, meter in meters if meter in qres}


def designation_blocker(qre_id: int, unit_pks: Collection[int]) -> str | None:
    reason = closed_to_customers().get(qre_id)
    served = Project.objects.alias(meter=meter_of("unit")).filter(meter__among=unit_pks)
    return reason if reason and served.exists() else None
