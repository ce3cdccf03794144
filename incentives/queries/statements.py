"""Sums over a selection of payment lines."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Count, Max, QuerySet, Sum

from core.energy import wh_to_kwh
from core.periods import add_months
from incentives.models import PaymentLine, PaymentRun, Project
from incentives.rules.money import dollars
from incentives.rules.payments import LineStatus, describe_holds

PAYMENT_FILE_COLUMNS = ("run", "payee_id", "payee", "address", "lines", "kwh", "amount")


class Month(NamedTuple):
    month: date
    expected_wh: int
    actual_wh: int | None


def stage_of(line: PaymentLine) -> str:
    """A payable line is as far along as its run."""
    return line.run.status if line.status == LineStatus.PAYABLE else line.status


STAGE_LABELS = dict([*reversed(PaymentRun.Status.choices), *LineStatus.choices])


def remarks_on(line: PaymentLine) -> str:
    remarks = [
        f"Correction to {wh_to_kwh(line.total_wh or 0):,} kWh" if line.is_correction else "",
        describe_holds(line.holds),
        f"Released: {line.release_reason}" if line.release_reason else "",
    ]
    return ". ".join(filter(None, remarks))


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
    recent = lines.filter(month__gt=add_months(last, -12)).order_by("run")
    rows = recent.values_list("project", "month", "total_wh")
    latest = {(project, month): wh for project, month, wh in rows}
    projects = Project.objects.filter(pk__among={project for project, _ in latest})
    by_project = dict(projects.values_list("pk", "expected_wh"))
    expected: Counter[date] = Counter()
    actual: Counter[date] = Counter()
    for (project, month), wh in latest.items():
        expected[month] += by_project[project][month.month - 1]
        if wh is not None:
            actual[month] += wh
    return [Month(month, expected[month], actual.get(month)) for month in sorted(expected)]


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
