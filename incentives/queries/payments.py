from django.db.models import Q, QuerySet

from core.actors import Actor
from core.db.lookups import first_or_not_found
from incentives.models import PaymentLine, PaymentRun
from incentives.rules.payments import LineStatus


def current_lines() -> QuerySet[PaymentLine]:
    """Every payable line, and the latest run's others, which replace those of earlier runs."""
    latest = PaymentRun.objects.order_by("-number").values("pk")[:1]
    return PaymentLine.objects.filter(Q(status=LineStatus.PAYABLE) | Q(run__in=latest))


def approved_lines() -> QuerySet[PaymentLine]:
    payable = PaymentLine.objects.filter(status=LineStatus.PAYABLE)
    return payable.exclude(run__status=PaymentRun.Status.PREPARED)


def visible_lines(actor: Actor) -> QuerySet[PaymentLine]:
    lines = current_lines()
    return lines if actor.is_administrator else lines.filter(holder=actor.organization_id)


def find_run(number: int) -> PaymentRun:
    return first_or_not_found(
        PaymentRun.objects.filter(number=number), "There is no such payment run."
    )


def open_run() -> PaymentRun | None:
    return PaymentRun.objects.filter(status=PaymentRun.Status.PREPARED).first()
