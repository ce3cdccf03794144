"""Thirteen months of uploads, reviews and issuance"""

from collections import Counter
from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial

from certificates.operations.issuance import run_monthly_cycle
from core.periods import month_end
from generation.models import Report
from generation.operations.entrance import load_file
from generation.operations.loading import LoadOptions
from generation.operations.review import review_reports
from generation.rules.review import Decision
from registry.demo import cast
from registry.demo.meter_data import meter_file, meters, usual_mwh
from registry.demo.stage import Stage
from registry.demo.steps.fleet import send_readings

# In the main registry's last month, these are left for the sample file to report.
LEFT_TO_REPORT = ("MV-S1", "CP-W1", "OD-B1", "BR-S1")
_INFEASIBLE = "NF-H1"
_ANOTHER_QRES = "4410"
_DISPUTED = 1005


def run(stage: Stage) -> None:
    events: list[tuple[datetime, Callable[[datetime], object]]] = []
    registers: Counter[str] = Counter()
    for offset in range(-13, 0):
        month = stage.month(offset)
        last_day = month_end(month)
        loaded = stage.at(last_day + timedelta(days=4))
        if offset == -1:
            loaded = max(loaded, stage.ago(3))
        events.append((loaded, partial(_load, stage, month)))
        if stage.is_main:
            events.append((loaded, partial(send_readings, stage, registers, month)))
        if offset < -1:
            events.append((loaded + timedelta(days=3), partial(_review, stage, month)))
        cycle = last_day + timedelta(days=stage.registry.issue_after_days)
        if cycle <= stage.today:
            events.append((stage.at(cycle), partial(run_monthly_cycle, stage.registry)))
    for now, event in sorted(events, key=lambda event: event[0]):
        event(now)


def _load(stage: Stage, month: date, now: datetime) -> None:
    for qre in (cast.QRE, cast.SECOND_QRE):
        figures = {m.unit_id: usual_mwh(stage, m, month) for m in meters(stage) if m.qre == qre}
        if stage.is_main and qre == cast.QRE and month == stage.month(-1):
            figures = {key: mwh for key, mwh in figures.items() if key not in LEFT_TO_REPORT}
            figures[_INFEASIBLE] *= 10
            figures[_ANOTHER_QRES] = Decimal("8210.4")
        load_file(
            actor=stage.actors[qre],
            now=now,
            name=f"meters-{month:%Y-%m}.csv",
            data=meter_file(month, figures.items()),
            options=LoadOptions(infeasible="continue"),
        )


def _review(stage: Stage, month: date, now: datetime) -> None:
    reports = Report.objects.filter(vintage=month)
    if stage.is_main and month == stage.month(-2):
        review_reports(
            actor=stage.actors[cast.HOLDER],
            now=now,
            decision=Decision.DISPUTE,
            reports=reports.filter(unit__generator_id=_DISPUTED),
            reason="Our check meter shows about 400 MWh more. Was the outage counted twice?",
        )
        reports = reports.exclude(unit__generator_id=_DISPUTED)
    for holder in (cast.HOLDER, cast.SECOND_HOLDER):
        review_reports(
            actor=stage.actors[holder], now=now, decision=Decision.ACCEPT, reports=reports
        )
