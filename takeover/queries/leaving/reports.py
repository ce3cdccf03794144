from collections.abc import Iterator
from itertools import islice
from typing import Any

from django.db.models import Exists, OuterRef, Q

from certificates.models import ShareTotal
from certificates.queries.run_plan import credited_before
from certificates.rules.crediting import DueReport, credited_so_far
from certificates.rules.splitting import split_by_shares
from core.energy import wh_to_mwh
from generation.models import UNISSUED, NoDataPeriod, Reading, Report
from generation.rules.log_replay import describe_fuels
from takeover import tables
from takeover.queries.leaving.rows import GENERATOR_ID, Rows, Tables, pick
from takeover.queries.leaving.units import Units

_AT_A_TIME = 5_000
_PERIOD = {"generator_id": GENERATOR_ID, "begin": "begin_date", "end": "end_date"}


def report_tables(units: Units) -> Tables:
    reports = Report.objects.order_by("unit", "begin_date")
    figures = ("vintage", "fuel_percentages", "status", "loaded_on")
    issued = pick(reports.filter(issued_revision__gt=0), *figures, wh="credited_wh", **_PERIOD)
    yield tables.GENERATION, map(_report, issued)
    yield tables.FUEL_CREDITS, _fuel_credits(units)
    waiting = pick(reports.filter(UNISSUED), *figures, "wh", **_PERIOD)
    yield tables.WAITING_REPORTS, map(_report, waiting)
    yield tables.RUNNING_TOTALS, _running_totals(units)
    yield tables.NO_DATA, pick(NoDataPeriod.objects.all(), "reason", **_PERIOD)

    current = Reading.objects.filter(is_current=True)
    later = current.filter(
        Q(day__gt=OuterRef("day")) | Q(day=OuterRef("day"), is_initial__gt=OuterRef("is_initial")),
        unit=OuterRef("unit"),
    )
    last = current.filter(~Exists(later))
    yield tables.READINGS, pick(last, "day", "kwh", "multiplier", generator_id=GENERATOR_ID)


def _report(row: dict[str, Any]) -> dict[str, Any]:
    fuels = describe_fuels(row["fuel_percentages"] or {})
    return row | {"mwh": wh_to_mwh(row["wh"]), "fuel_percentages": fuels}


def _fuel_credits(units: Units) -> Iterator[dict[str, Any]]:
    shares = {total.pk: total.shares for total in ShareTotal.objects.all()}
    divided = Report.objects.filter(issued_revision__gt=0, fuel_percentages__isnull=False)
    rows = divided.order_by("pk").values_list("begin_date", *DueReport._fields).iterator()
    while some := [(begin, DueReport(*own)) for begin, *own in islice(rows, _AT_A_TIME)]:
        earlier = credited_before([report.pk for _, report in some], shares)
        for begin, report in some:
            had = credited_so_far(report, units, earlier).parts
            # They fall short where an earlier takeover did not say how it was divided.
            if sum(sum(by_fuel.values()) for by_fuel in had.values()) == report.credited_wh:
                meter = {"primary": units[report.unit_id].generator_id, "begin": begin}
                for pk, by_fuel in had.items():
                    for fuel, wh in by_fuel.items():
                        unit = {"generator_id": units[pk].generator_id, "fuel": fuel}
                        yield meter | unit | {"mwh": wh_to_mwh(wh)}


def _running_totals(units: Units) -> Rows:
    for number, total in enumerate(ShareTotal.objects.order_by("pk"), 1):
        parts = split_by_shares(total.wh, total.shares, 0)
        for pk, weight, wh in zip(total.units, total.weights, parts, strict=True):
            unit = {"set": number, "generator_id": units[pk].generator_id}
            yield unit | {"weight": weight, "mwh": wh_to_mwh(wh)}
