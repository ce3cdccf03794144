"""Credits against the logged revisions that were issued, with their shares and fuels."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from certificates.models import Credit, ShareTotal
from certificates.models.issuance import MAKER
from certificates.queries.verification.streams import Children, stream, timelines
from certificates.rules.credit_replay import CreditRow, credit_faults
from certificates.rules.splitting import Shares
from generation.models import Activity, Report
from generation.rules.log_replay import Logged


def credit_differences() -> Iterator[str]:
    meter = "report__unit_id"
    fields = ["maker" if name == "unit_id" else name for name in CreditRow._fields[1:]]
    made = Credit.objects.annotate(maker=MAKER)
    credits = Children(stream(made, (meter, "part"), meter, "run__number", *fields))
    logs = Children(
        stream(
            Activity.objects.filter(report__issued_revision__gt=0),
            (meter, "pk"),
            *(meter, "report_id", *Logged._fields),
        )
    )
    totals = Children(
        stream(
            ShareTotal.objects.all(),
            ("primary_id",),
            "primary_id",
            "pk",
            "opening_wh",
            "units",
            "weights",
        )
    )
    divided = Report.with_withdrawn.filter(imported_parts__isnull=False)
    imported = Children(
        stream(divided, ("unit_id",), "unit_id", "pk", "imported_wh", "imported_parts")
    )
    for unit in timelines():
        by_report = defaultdict(list)
        for report, *entry in logs.of(unit.pk):
            by_report[report].append(Logged._make(entry))
        stored = list(totals.of(unit.pk))
        shares = {pk: _shares(units, weights) for pk, _, units, weights in stored}
        opening = {pk: wh for pk, wh, *_ in stored}
        parts = {}
        for report, wh, given in imported.of(unit.pk):
            parts[report] = _parts(given)
            if not parts[report] or sum(parts[report].values()) != wh:
                yield f"Report {report}: its fuels do not add up to what the old registry issued."
        rows = map(CreditRow._make, credits.of(unit.pk))
        for report, revision, fault in credit_faults(unit, rows, by_report, shares, opening, parts):
            yield f"Report {report} (generator {unit.generator_id}), revision {revision}: {fault}."


def _parts(stored: Any) -> dict[tuple[int, str], int]:
    """Empty unless the stored JSON has the form of `Report.imported_parts`."""
    try:
        return {(int(unit), str(fuel)): int(wh) for unit, fuel, wh in stored}
    except (TypeError, ValueError):
        return {}


def _shares(units: object, weights: object) -> Shares | None:
    """None unless the stored JSON is one whole weight for each unit."""
    if not (isinstance(units, list) and isinstance(weights, list) and len(units) == len(weights)):
        return None
    is_usable = all(type(number) is int for number in units + weights) and sum(weights) > 0
    return Shares(tuple(units), tuple(weights)) if is_usable else None
