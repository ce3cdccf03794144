"""Loading register readings: the rows that they make are posted, and the readings kept."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime

from accounts.queries.timelines import load_timelines
from accounts.rules.timeline import UnitTimeline
from core.actors import Actor
from core.db.bulk import copy_rows, reserve_ids
from core.periods import ONE_DAY, month_start
from core.progress import Progress
from generation.models import Reading, ReadingPair, Report, Upload
from generation.operations.loading import MeterLoader, load_of, wait_for_earlier_files
from generation.operations.posting import record_for_posting
from generation.queries.arrivals import later_baselines, later_changes
from generation.queries.history import load_directory, load_histories
from generation.queries.logged import reports_beneath, require_as_logged
from generation.queries.readings import CLOSES, load_readings
from generation.results import LoadResult
from generation.rules.outcomes import Verdict
from generation.rules.readings import Changes, ReadingLine, Register, identify_reading
from generation.rules.register import KnownReading


@dataclass
class ReadingsLoader(MeterLoader):
    changes: Changes = field(default_factory=Changes)

    def load(self, actor: Actor, now: datetime, upload: Upload, progress: Progress) -> LoadResult:
        wait_for_earlier_files(upload)
        upload.has_readings = True
        result = super().load(actor, now, upload, progress)
        if upload.state == Upload.State.DONE:
            store_readings(upload, self.changes)
        return result

    def judge(
        self, actor: Actor, upload: Upload, progress: Progress, *, record: bool = False
    ) -> list[Verdict]:
        progress("Checking", 0.15)
        rows, load = self.content.readings, load_of(actor, upload)
        directory = load_directory(rows)
        lines = [identify_reading(row, load, directory) for row in rows]
        by_meter: dict[UnitTimeline, list[ReadingLine]] = defaultdict(list)
        for sent in lines:
            if sent.verdict.unit and not sent.verdict.code:
                by_meter[sent.verdict.unit].append(sent)

        stored = load_readings(
            [
                (meter.pk, min(s.first_day for s in own), max(s.row.day for s in own))
                for meter, own in by_meter.items()
            ]
        )
        histories = load_histories(
            {meter: [_span(own, stored[meter.pk])] for meter, own in by_meter.items()}
        )
        pks = [meter.pk for meter in by_meter]
        later, baselines = later_changes(upload, pks), later_baselines(upload, pks)
        self.changes = Changes()
        for index, (meter, own) in enumerate(by_meter.items()):
            if index % 1_000 == 0:
                progress("Checking", 0.25 + 0.25 * index / len(by_meter))
            since = later.get(meter.pk, ()), baselines.get(meter.pk, ())
            register = Register(meter, stored[meter.pk], load, directory, histories, *since)
            register.judge(own, self.changes)

        verdicts = [sent.verdict for sent in lines] + self.changes.following
        verdicts.sort(key=lambda verdict: verdict.row.line)
        require_as_logged(actor.registry, reports_beneath(verdicts))
        if record:
            record_for_posting(upload, len(verdicts), verdicts)
        return verdicts


def _span(lines: list[ReadingLine], stored: list[KnownReading]) -> Verdict:
    """All the days that a meter's rows could cover."""
    days = [day for sent in lines for day in (sent.first_day, sent.row.day)]
    days += [reading.day for reading in stored]
    return Verdict(lines[0].verdict.row._replace(begin=min(days), end=max(days)))


def store_readings(upload: Upload, changes: Changes) -> None:
    if changes.dropped:
        Reading.objects.filter(pk__among=[r.pk for r in changes.dropped]).update(is_current=False)
    for (_, reading), pk in zip(changes.kept, reserve_ids(Reading, len(changes.kept)), strict=True):
        reading.pk = pk
    same = {"registry": upload.registry_id, "upload": upload.pk}
    copy_rows(
        Reading,
        ("id", "unit", "holder", "qre", "day", "is_initial", "kwh", "multiplier", "event", "line"),
        (
            (r.pk, meter.pk, *_parties(meter, r), *r.slot, r.kwh, r.multiplier, r.event, r.line)
            for meter, r in changes.kept
        ),
        is_current=True,
        **same,
    )
    copy_rows(
        ReadingPair,
        ("report", "revision", "first", "second"),
        ((*_revision(verdict), first.pk, second.pk) for verdict, first, second in changes.pairs),
        **same,
    )


def _revision(verdict: Verdict) -> tuple[int | None, int | None]:
    if verdict.previous and not verdict.is_posted:
        return verdict.previous.pk, verdict.previous.revision
    return verdict.report_id, verdict.revision


def _parties(meter: UnitTimeline, reading: KnownReading | Reading) -> tuple[int, int | None]:
    """A reading from the day before the meter's first designation is that QRE's too."""
    reporter = meter.reporter_on(reading.day) or meter.reporter_on(reading.day + ONE_DAY)
    return meter.holder_in(month_start(reading.day)), reporter.qre_id if reporter else None


def withdraw_readings(report: Report) -> None:
    """The readings that ended a withdrawn report go with it, and so does a meter change."""
    since = Reading.objects.filter(unit=report.unit_id, is_current=True, day__gte=report.begin_date)
    if since.filter(CLOSES).exists():
        since.update(is_current=False)


def follow_reading_parties(unit_pks: Collection[int]) -> None:
    """After a change of holder or QRE, give each reading the parties of its own day."""
    readings = list(
        Reading.objects.filter(unit__among=unit_pks).only("unit", "day", "holder", "qre")
    )
    timelines = load_timelines({reading.unit_id for reading in readings}) if readings else {}
    changed = defaultdict(list)
    for reading in readings:
        parties = _parties(timelines[reading.unit_id], reading)
        if parties != (reading.holder_id, reading.qre_id):
            changed[parties].append(reading.pk)
    for (holder, qre), pks in changed.items():
        Reading.objects.filter(pk__among=pks).update(holder=holder, qre=qre)
