"""Meter files that the registry writes, for a sender to complete."""

from collections.abc import Iterator
from datetime import date

from django.db.models import QuerySet

from accounts.models import Unit
from accounts.queries.timelines import load_timelines
from core.actors import Actor
from core.limits import MAX_CELL_CHARACTERS
from core.periods import ONE_DAY, Period, month_start
from generation.meter_file import NAR, WREGIS, file_cells, file_header
from generation.models import Upload, UploadRow
from generation.queries.obligations import ReportingObligation, reporting_obligations
from generation.queries.reports import last_reported_day
from generation.queries.uploads import NEEDS_NO_ACTION
from generation.rules.outcomes import DROPPED, Code

Sheet = tuple[list[str], Iterator[list[object]]]


def to_correct(upload: Upload) -> QuerySet[UploadRow]:
    # A superseded row, sent again with the rest, would undo its correction.
    failed = upload.rows.filter(outcome__in=DROPPED).exclude(code=Code.SUPERSEDED)
    return failed.exclude(NEEDS_NO_ACTION).order_by("line")


def rows_to_resend(upload: Upload) -> Sheet:
    """The rejected and cancelled rows as a meter file, with the reasons in extra columns."""
    failed = to_correct(upload)
    layout = NAR if failed.exclude(given_generator_id=None).exists() else WREGIS
    values = failed.values_list(
        *("given_generator_id", "given_unit_id", "qre_unit_id", "message", "code", "line"),
        *("vintage", "begin_date", "end_date", "wh"),
    )
    rows = (
        [
            *file_cells(number, unit_id or known_id or str(number), *report),
            message[:MAX_CELL_CHARACTERS],
            code,
            line,
        ]
        for number, unit_id, known_id, message, code, line, *report in values.iterator(2_000)
    )
    return [*file_header(layout), "Reason", "Code", "Line"], rows


def next_periods(actor: Actor, today: date) -> Sheet:
    """A meter file that lacks only its totals: the next period of each of the actor's meters.

    A period that is not over cannot be loaded, so it is offered only where no other is open.
    It gives both IDs, so that a spreadsheet that turns 007 into 7 cannot misdirect a row.
    """
    organization_id = None if actor.is_administrator else actor.organization_id
    owed = reporting_obligations(actor.registry, today, organization_id)
    first = _first_reports([each for each in owed if each.next_period.end >= today], today)
    offers = [
        (each, first.get((each.unit_pk, each.organization_id), each.next_period)) for each in owed
    ]
    rows = (
        [
            *file_cells(
                obligation.generator_id,
                obligation.qre_unit_id or str(obligation.generator_id),
                period.end,
                *period,
                None,
            ),
            obligation.name,
        ]
        for obligation, period in [each for each in offers if each[1].end < today] or offers
    )
    return [*file_header(NAR), "Unit name"], rows


def _first_reports(
    not_due: list[ReportingObligation], today: date
) -> dict[tuple[int, int], Period]:
    """A newly registered meter owes nothing yet, but may begin with the month that has ended."""
    end = month_start(today) - ONE_DAY
    units = Unit.objects.filter(pk__among=[each.unit_pk for each in not_due], commenced__lte=end)
    new = units.alias(last_day=last_reported_day("pk")).filter(last_day=None)
    pks = set(new.values_list("pk", flat=True))
    timelines, periods = load_timelines(pks), {}
    for obligation in not_due:
        if obligation.unit_pk in pks:
            unit = timelines[obligation.unit_pk]
            reporter = unit.reporter_on(end)
            sender = reporter.qre_id if reporter else unit.holder_in(month_start(end))
            if sender == obligation.organization_id and unit.primary_on(end) is unit:
                periods[unit.pk, sender] = Period(max(unit.commenced, month_start(end)), end)
    return periods
