"""What another registry had received and not yet issued. Hold `Area.GENERATION`."""

import io
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from accounts.rules.timeline import UnitTimeline
from core.actors import Actor
from core.files import store_file
from core.periods import month_start
from core.tables.writer import write_csv
from generation.meter_file import MeterRow, file_header
from generation.models import Report, Upload
from generation.operations.fuels import set_fuel_percentages
from generation.operations.imported import create_import_upload
from generation.operations.posting import post_rows, record_rows
from generation.operations.readings import store_readings
from generation.readings_file import READINGS, ReadingRow, reading_cells
from generation.results import count_outcomes, describe_counts
from generation.rules.feasibility import Feasibility
from generation.rules.outcomes import Code, KnownReport, Outcome, Verdict
from generation.rules.readings import Changes
from generation.rules.register import KnownReading
from generation.rules.review import Status

_AT_A_TIME = 20_000


class WaitingReport(NamedTuple):
    meter: UnitTimeline
    row: MeterRow
    status: str
    # Its days of review count from then.
    loaded_on: date
    fuel_percentages: Mapping[str, str] | None = None


def store_waiting_reports(actor: Actor, name: str, reports: Iterable[WaitingReport]) -> None:
    """One that begins with an imported report is its adjustment. The caller has checked periods."""
    reports = iter(reports)
    while some := list(islice(reports, _AT_A_TIME)):
        stored = Report.objects.filter(
            unit__among={each.meter.pk for each in some},
            begin_date__in={each.row.begin for each in some},
        ).values_list("unit", "pk", "begin_date", "end_date", "vintage", "wh", "status")
        issued = {
            (unit, begin): KnownReport(begin, end, vintage, wh, status, pk=pk)
            for unit, pk, begin, end, vintage, wh, status in stored
        }
        uploads = defaultdict(list)
        for each in some:
            previous = issued.get((each.meter.pk, each.row.begin))
            uploads[each.loaded_on, bool(previous)].append((each, _verdict(each, previous)))
        for (day, is_adjustment), pairs in sorted(uploads.items()):
            now, verdicts = actor.registry.noon(day), [verdict for _, verdict in pairs]
            upload = create_import_upload(actor, now, name)
            upload.adjustment, upload.reason = is_adjustment, "It waited in the old registry"
            _finish(upload, verdicts)
            post_rows(upload, verdicts, now, meanwhile=lambda: None)
            for each, verdict in pairs:
                if each.fuel_percentages:
                    set_fuel_percentages(
                        actor=actor,
                        now=now,
                        report_pk=verdict.report_id or 0,
                        revision=verdict.revision or 0,
                        percentages={
                            f: Decimal(share) for f, share in each.fuel_percentages.items()
                        },
                    )


def _verdict(waiting: WaitingReport, previous: KnownReport | None) -> Verdict:
    meter, row, status = waiting[:3]
    verdict = _posted(meter, row)
    if status == Status.PENDING:
        verdict.outcome, verdict.code = Outcome.PENDING, Code.INFEASIBLE
    verdict.status, verdict.limit_wh = status, Feasibility(meter).limit_for(row)
    verdict.previous, verdict.revision = previous, 2 if previous else 1
    verdict.report_id = previous.pk if previous else None
    return verdict


def _posted(meter: UnitTimeline, row: MeterRow) -> Verdict:
    verdict = Verdict(row, Outcome.POSTED, unit=meter)
    verdict.holder_id, verdict.qre_id, verdict.qre_unit_id = meter.parties_of(row.vintage, row.end)
    return verdict


def _finish(upload: Upload, verdicts: list[Verdict]) -> None:
    upload.counts = count_outcomes(verdicts)
    upload.summary = describe_counts(upload.counts)
    upload.save()


def store_baselines(
    actor: Actor, now: datetime, baselines: Sequence[tuple[UnitTimeline, KnownReading]]
) -> None:
    """They are kept as a file of readings, which verification holds them against."""
    lines, verdicts = [], []
    for line, (meter, reading) in enumerate(baselines, 2):
        reading.line, day = line, reading.day
        ids = line, meter.generator_id, str(meter.generator_id)
        lines.append(reading_cells(ReadingRow(*ids, day, reading.kwh, reading.multiplier, None)))
        verdicts.append(_posted(meter, MeterRow(*ids, month_start(day), day, day, 0)))
        verdicts[-1].code = Code.BASELINE
    write_csv(stream := io.BytesIO(), file_header(READINGS), lines)
    upload = create_import_upload(actor, now, "readings.csv")
    upload.file = store_file(actor.registry, now, upload.name, stream.getvalue())
    upload.kind, upload.has_readings = Upload.Kind.FILE, True
    _finish(upload, verdicts)
    record_rows(upload, verdicts)
    store_readings(upload, Changes(kept=list(baselines)))
