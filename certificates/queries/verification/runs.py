"""What each run says that it issued, against its credits, its batches and their seal."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from django.db.models import Count, Min, Sum
from django_scopes import get_scope

from certificates.models import Batch, Credit, IssuanceRun, RunDeposit, Seal
from certificates.models.batches import ISSUED_HERE
from certificates.queries.verification.streams import Children, stream
from core.periods import format_vintage
from generation.rules.log_replay import joined, mismatches


def run_differences() -> Iterator[str]:
    registry = get_scope()["registry"]
    revisions = Credit.objects.filter(part=0).values_list("run_id").annotate(Count("report"))
    reports = dict(revisions)
    # Each run that made batches has the next seal of issuance, and a very large one several.
    seals = stream(Seal.objects.filter(kind=Seal.Kind.ISSUE), ("pk",), "pk", "at", "actor_name")
    by_vintage, by_holder = _batch_totals("vintage", "fuel"), _batch_totals("holder_id")
    deposits = Children(
        stream(
            RunDeposit.objects.exclude(batches=0, certificates=0),
            ("run_id", "holder_id"),
            *("run_id", "holder_id", "batches", "certificates"),
        )
    )
    for number, run in enumerate(IssuanceRun.objects.order_by("pk").values().iterator(), 1):
        expected: dict[str, Any] = {"number": number, "reports": reports.get(run["id"], 0)}
        totals: list[tuple] = []
        held: list[tuple] = []
        while sum(row[2] for row in totals) < run["batches"] and (sealed := next(seals, None)):
            seal, at, actor_name = sealed
            if not totals or (at, actor_name) != (run["at"], run["actor_name"]):
                expected["at"], expected["actor_name"] = at, actor_name
            totals += by_vintage.of(seal)
            held += by_holder.of(seal)
        expected |= {
            "day": registry.today(run["at"]),
            "first_batch": min((first for *_, first in totals), default=None),
            "batches": sum(row[2] for row in totals),
            "certificates": sum(row[3] for row in totals),
            "by_vintage": [[format_vintage(row[0]), *row[1:]] for row in _summed(totals)],
        }
        if found := mismatches(run, expected):
            yield f"Run {run['number']} differs from what it issued: {joined(found)}."
        deposited = set(_summed(held)) ^ set(deposits.of(run["id"]))
        for holder in sorted({row[0] for row in deposited}):
            yield f"Run {run['number']}: its deposit with holder {holder} is not their batches."
    for _, at, _ in seals:
        yield f"The issuance sealed on {at:%Y-%m-%d} belongs to no run."


def _summed(totals: list[tuple]) -> list[tuple]:
    """Rows of `_batch_totals` from several seals, added up and without the first batch."""
    sums: dict[tuple, tuple[int, int]] = defaultdict(lambda: (0, 0))
    for *key, batches, certificates, _ in totals:
        before = sums[tuple(key)]
        sums[tuple(key)] = before[0] + batches, before[1] + certificates
    return sorted((*key, *both) for key, both in sums.items())


def _batch_totals(*by: str) -> Children:
    totals = (
        Batch.objects.filter(ISSUED_HERE)
        .values_list("seal_id", *by)
        .annotate(Count("pk"), Sum("quantity"), Min("number"))
    )
    return Children(totals.order_by("seal_id").iterator())
