"""Checks that no energy was lost or invented between reports and certificates.

The database does the summing, so memory grows with the units and not with the history.
"""

from collections.abc import Iterator
from typing import Any

from django.db.models import Case, Exists, F, IntegerField, Max, OuterRef, Q, QuerySet, Sum, When
from django.db.models.functions import Coalesce

from accounts.models import Unit
from certificates.models import (
    Batch,
    Carry,
    CarryOffset,
    Credit,
    Entry,
    OpeningCarry,
    Seal,
    ShareTotal,
    State,
)
from certificates.models.batches import ISSUED_HERE, QUANTITY
from core.energy import WH_PER_MWH
from generation.models import Report


def energy_differences() -> Iterator[str]:
    """Call it under the locks or inside `snapshot()`, so that the data cannot change meanwhile."""
    names = dict(Unit.with_groups.values_list("pk", "generator_id"))
    for check in (_unit_equations, _report_credits, _share_totals, _offsets):
        for unit, difference in check():
            yield f"Generator {names.get(unit, f'with key {unit}')}, {difference}"


def _sums(rows: QuerySet[Any], total: Any, *by: str) -> dict[Any, int]:
    sums = rows.values_list(*by).annotate(total=Sum(total))
    return {tuple(key): int(total) for *key, total in sums.iterator()}


def _unit_equations() -> Iterator[tuple[int, str]]:
    # The check of the batches holds a credit's lack of a carry against the policy on fuels.
    credited = _sums(Credit.objects.exclude(carry_wh=None), "wh", "unit", "fuel")
    bringing = Credit.objects.exclude(brought_wh=0)
    for field, sign in (("unit", 1), ("member", -1)):
        for source, wh in _sums(bringing.exclude(member=None), "brought_wh", field, "fuel").items():
            credited[source] = credited.get(source, 0) + sign * wh
    issued = _sums(Batch.objects.filter(ISSUED_HERE), "quantity", "unit", "fuel")
    # What a takeover brought was never credited here, so it is a term of its own.
    opening = _sums(OpeningCarry.objects.all(), "wh", "unit", "fuel")
    taken_over = Entry.objects.filter(seal__in=Seal.objects.filter(kind=Seal.Kind.TAKEOVER))
    for source, quantity in _sums(
        taken_over.exclude(batch__unit=None), QUANTITY, "batch__unit", "batch__fuel"
    ).items():
        opening[source] = opening.get(source, 0) + quantity * WH_PER_MWH
        issued[source] = issued.get(source, 0) + quantity
    offset = _sums(CarryOffset.objects.all(), "quantity", "batch__unit", "batch__fuel")
    carried = _sums(Carry.objects.all(), "wh", "unit", "fuel")
    for source in sorted({*credited, *issued, *carried, *opening}):
        wh, carry = credited.get(source, 0), carried.get(source, 0)
        certificates = issued.get(source, 0) - offset.get(source, 0)
        if wh + opening.get(source, 0) != (accounted := certificates * WH_PER_MWH + carry):
            unit, fuel = source
            opened = f" and {opening[source]:,} Wh taken over" if source in opening else ""
            yield (
                unit,
                f"{fuel}: {wh:,} Wh were credited{opened}, but {certificates:,} certificates "
                f"and a carry of {carry:,} Wh make {accounted:,} Wh.",
            )


def _report_credits() -> Iterator[tuple[int, str]]:
    reports = Report.with_withdrawn.annotate(
        credited=Coalesce(Sum("credits__wh"), 0) + Coalesce("imported_wh", 0),
        latest=Coalesce(
            Max("credits__revision"),
            Case(When(imported_wh=None, then=0), default=1),
            output_field=IntegerField(),
        ),
    )
    unbalanced = reports.filter(
        ~Q(credited=F("credited_wh"))
        | ~Q(latest=F("issued_revision"))
        | Q(~Q(wh=F("credited_wh")), issued_revision=F("revision"))
    )
    for report in unbalanced.order_by("pk").iterator():
        wh = report.wh if report.is_issued and report.wh != report.credited else report.credited_wh
        yield (
            report.unit_id,
            f"report for {report.period}: it was issued as "
            f"{wh:,} Wh at revision {report.issued_revision}, but its credits come to "
            f"{report.credited:,} Wh at revision {report.latest}.",
        )

    known = Report.with_withdrawn.filter(pk=OuterRef("report"))
    for credit in Credit.objects.filter(~Exists(known)).iterator():
        yield credit.unit_id, f"a credit of {credit.wh:,} Wh has no report."


def _share_totals() -> Iterator[tuple[int, str]]:
    credited = _sums(Credit.objects.exclude(share_total=None), "wh", "share_total")
    totals = ShareTotal.objects.values_list("pk", "primary", "wh", "opening_wh")
    for pk, primary, wh, opening_wh in totals.iterator():
        if wh != (total := opening_wh + credited.get((pk,), 0)):
            yield (
                primary,
                f"shared meter: its running total is {wh:,} Wh, but {total:,} Wh were credited.",
            )


def _offsets() -> Iterator[tuple[int, str]]:
    offset = _sums(CarryOffset.objects.all(), "quantity", "batch", "batch__unit", "batch__number")
    voids = Entry.objects.filter(batch__among=[key[0] for key in offset], to_state=State.VOIDED)
    voided = _sums(voids, QUANTITY, "batch")
    for (batch, unit, number), quantity in offset.items():
        if quantity > (most := voided.get((batch,), 0)):
            yield (
                unit,
                f"batch {number}: {quantity:,} certificates were set against the carry, "
                f"but {most:,} were voided.",
            )
