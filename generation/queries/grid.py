"""The grid of meters by month: what is reported, rejected, due and overdue."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from django.db.models import Max

from core.actors import Actor
from core.periods import Period, add_months, month_end, month_start
from generation.models import Upload, UploadRow
from generation.queries.no_data import still_open, visible_no_data
from generation.queries.obligations import ReportingObligation
from generation.queries.reports import visible_reports
from generation.rules.deadlines import DueStatus
from generation.rules.outcomes import Code
from generation.rules.review import DISPUTED, Status

_LONGEST_PERIOD_MONTHS = 14


class GridCell(NamedTuple):
    """`state` is reported, pending, disputed, no data, rejected, due or overdue."""

    state: str
    report_pk: int | None = None
    wh: int | None = None
    upload_pk: int | None = None
    deadline: date | None = None


def months_through(last: date, count: int) -> list[date]:
    return [add_months(last, offset) for offset in range(1 - count, 1)]


def opening_month(actor: Actor, today: date, span: int) -> date:
    """The grid's final month: last month, or an earlier one if no report would be in view."""
    ended = add_months(month_start(today), -1)
    latest = visible_reports(actor).aggregate(latest=Max("vintage"))["latest"]
    return add_months(latest, 1) if latest and latest <= add_months(ended, -span) else ended


def grid_cells(
    actor: Actor, today: date, obligations: Sequence[ReportingObligation], months: Sequence[date]
) -> dict[tuple[int, date], GridCell]:
    """The grid's cells by unit and month. A report beats a rejection, which beats a due date."""
    units = [obligation.unit_pk for obligation in obligations]
    grid = {}
    for obligation in obligations:
        for period in obligation.schedule.ended_periods(min(today, add_months(months[-1], 13))):
            if period.end >= months[0]:
                late = obligation.schedule.due_status(period, today) == DueStatus.OVERDUE
                owed = GridCell(
                    "overdue" if late else "due", deadline=obligation.schedule.deadline(period)
                )
                grid.update({(obligation.unit_pk, month): owed for month in _months_of(period)})

    lost = visible_no_data(actor).filter(unit__among=units, vintage__range=(months[0], months[-1]))
    # A month that is lost only in part may still owe the rest.
    without_data = {(record.unit_id, record.vintage) for record, _ in still_open(lost)} - {*grid}

    failed = UploadRow.objects.filter(
        unit__among=units,
        vintage__range=(months[0], months[-1]),
        outcome__in=["rejected", "cancelled"],
        upload__organization=actor.organization_id,
        upload__state=Upload.State.DONE,
    ).exclude(code=Code.ISSUED_ELSEWHERE)
    for unit, vintage, upload in failed.order_by("upload").values_list("unit", "vintage", "upload"):
        grid[unit, vintage] = GridCell("rejected", upload_pk=upload)

    grid |= dict.fromkeys(without_data, GridCell("no data"))

    earliest = add_months(months[0], -_LONGEST_PERIOD_MONTHS)
    reports = visible_reports(actor).filter(
        unit__among=units, begin_date__range=(earliest, month_end(months[-1]))
    )
    reported: dict[tuple[int, date], GridCell] = {}
    fields = ("pk", "unit", "vintage", "begin_date", "end_date", "wh", "status")
    for pk, unit, vintage, begin, end, wh, status in reports.values_list(*fields):
        state = "disputed" if status in DISPUTED else "reported"
        cell = GridCell("pending" if status == Status.PENDING else state, pk, wh)
        for month in _months_of(Period(begin, end)):
            if month_end(month) <= end:
                reported.setdefault((unit, month), cell)
        shown = reported.get((unit, vintage))
        # If a month has several reports, show one that is pending or disputed.
        if shown is None or shown.state == "reported":
            reported[unit, vintage] = cell
    return grid | reported


def _months_of(period: Period) -> Iterator[date]:
    month = month_start(period.begin)
    while month <= period.end:
        yield month
        month = add_months(month, 1)
