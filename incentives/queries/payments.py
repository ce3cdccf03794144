from collections.abc import Collection

from django.db.models import Count, Max, Min, Q, QuerySet

from accounts.hooks import ReportedSoFar
from core.actors import Actor
from core.db.lookups import first_or_not_found
from incentives.models import PaymentLine, PaymentRun, Provider
from incentives.rules.payments import LineStatus
from incentives.rules.workflow import State


def current_lines() -> QuerySet[PaymentLine]:
    """Every payable line, and the latest run's others, which replace those of earlier runs."""
    latest = PaymentRun.objects.order_by("-number").values("pk")[:1]
    return PaymentLine.objects.filter(Q(status=LineStatus.PAYABLE) | Q(run__in=latest))


def approved_lines() -> QuerySet[PaymentLine]:
    payable = PaymentLine.objects.filter(status=LineStatus.PAYABLE)
    return payable.exclude(run__status=PaymentRun.Status.PREPARED)


def paid_so_far(unit_pks: Collection[int]) -> dict[int, ReportedSoFar]:
    """By meter, the extent of the reports on which a payment to any of these units was approved."""
    lines = approved_lines().filter(project__unit__among=unit_pks, report__isnull=False)
    extents = lines.values_list("report__unit").annotate(
        Max("report__end_date"), Max("month"), Min("report__begin_date")
    )
    return {pk: ReportedSoFar(*extent) for pk, *extent in extents}


def lines_of_unqualified_providers(run: PaymentRun) -> list[tuple[str, int]]:
    """The name and number of payable lines of each provider that is no longer qualified."""
    unqualified = Provider.objects.exclude(state=State.QUALIFIED).values("organization")
    lines = run.lines.filter(status=LineStatus.PAYABLE, report__organization__in=unqualified)
    name = "report__organization__name"
    return list(lines.values_list(name).annotate(Count("pk")).order_by(name))


def visible_lines(actor: Actor) -> QuerySet[PaymentLine]:
    lines = current_lines()
    return lines if actor.is_administrator else lines.filter(holder=actor.organization_id)


def find_run(number: int) -> PaymentRun:
    return first_or_not_found(
        PaymentRun.objects.filter(number=number), "There is no such payment run."
    )


def open_run() -> PaymentRun | None:
    return PaymentRun.objects.filter(status=PaymentRun.Status.PREPARED).first()
