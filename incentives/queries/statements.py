"""Sums over a selection of payment lines."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import BigIntegerField, Case, Count, Max, Q, QuerySet, Sum, When
from django.db.models.fields.json import KeyTextTransform
from django.db.models.functions import Cast

from core.energy import wh_to_kwh
from core.periods import add_months
from incentives.models import PaymentLine, PaymentRun
from incentives.models.payments import STAGE_LABELS
from incentives.rules.money import dollars
from incentives.rules.payments import LineStatus

PAYMENT_FILE_COLUMNS = ("run", "payee_id", "payee", "address", "lines", "kwh", "amount")


class Month(NamedTuple):
    month: date
    expected_wh: int
    actual_wh: int | None


def totals(lines: QuerySet[PaymentLine]) -> dict[str, Decimal]:
    """By the label of each stage that has an amount."""
    cents = dict.fromkeys([*reversed(PaymentRun.Status.values), LineStatus.WITHHELD.value], 0)
    sums = lines.order_by().exclude(status=LineStatus.NO_DATA).values_list("status", "run__status")
    for status, run_status, total in sums.annotate(Sum("cents")):
        cents[run_status if status == LineStatus.PAYABLE else status] += total
    return {STAGE_LABELS[stage]: dollars(total) for stage, total in cents.items()}


def expected_and_actual(lines: QuerySet[PaymentLine]) -> list[Month]:
    """The last twelve months of these lines. A corrected month has its latest energy."""
    last = lines.aggregate(last=Max("month"))["last"]
    if last is None:
        return []
    months = [add_months(last, -n) for n in range(12)]
    recent = lines.filter(month__gte=months[-1]).order_by().values("project", "month")
    latest = PaymentLine.objects.filter(pk__in=recent.annotate(last=Max("pk")).values("last"))
    expected = Case(
        *(
            When(month=m, then=KeyTextTransform(str(m.month - 1), "project__expected_wh"))
            for m in months
        )
    )
    sums = latest.values_list("month").annotate(
        expected=Sum(Cast(expected, BigIntegerField())),
        actual=Sum("total_wh", filter=Q(report__isnull=False)),
    )
    return [Month(*row) for row in sums.order_by("month")]


def payment_file_rows(run: PaymentRun) -> Iterator[Sequence[object]]:
    """One for each payee. A negative amount is to be recovered."""
    payable = run.lines.filter(status=LineStatus.PAYABLE).order_by("holder__name")
    payees = payable.values_list("holder", "holder__name", "holder__address")
    for pk, name, address, count, wh, cents in payees.annotate(
        Count("pk"), Sum("wh"), Sum("cents")
    ):
        yield (
            run.number,
            pk,
            name,
            ", ".join(address.splitlines()),
            count,
            wh_to_kwh(wh),
            dollars(cents),
        )
