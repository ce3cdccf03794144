"""The one pipeline for rows of meter data, whether from a file, a form or interval readings."""

from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from operator import attrgetter
from typing import Any

from django.db import transaction

from accounts.actors import administration_of
from core.actors import Actor
from core.audit import audit
from core.db import parallel
from core.progress import Progress, no_progress
from generation.events import emit_for_reports
from generation.file_kinds import Loader, MustAsk, MustWait
from generation.letters.loads import load_letters
from generation.meter_file import MeterFile, MeterRow
from generation.models import Upload
from generation.operations.posting import add_new_reports, finish_posting, post_rows, record_rows
from generation.queries.arrivals import awaiting_choice_before, later_changes, queued_before
from generation.queries.history import load_directory, load_histories
from generation.queries.logged import reports_beneath, require_as_logged
from generation.results import LoadResult, count_outcomes, describe_counts
from generation.rules.identity import Directory
from generation.rules.judging import judge_meter, note_misdirected, sort_by_meter
from generation.rules.load import Load
from generation.rules.outcomes import Code, Verdict
from generation.rules.superseded import LaterChanges

# Takes the number of verdicts, and then each one as it is made.
Consumer = Callable[[int, Iterable[Verdict]], object]


def _discard(count: int, verdicts: Iterable[Verdict]) -> None:
    deque(verdicts, maxlen=0)


@dataclass(frozen=True)
class LoadOptions:
    adjustment: bool = False
    infeasible: str = Upload.Infeasible.CANCEL
    dry_run: bool = False
    # For interval data: the unit of a file that names none, and whether a lone forward series is
    # its output.
    generator_id: int | None = None
    forward_is_generation: bool = False
    # For the activity log, the account holder and the QRE: why the administrator loads it.
    reason: str = ""
    # For interval data: what the sender says about whatever the file leaves open.
    answers: dict[str, Any] = field(default_factory=dict)


@dataclass
class MeterLoader(Loader):
    content: MeterFile
    mail_sender: bool = True
    directory: Directory | None = None

    @property
    def is_unreadable(self) -> bool:
        return bool(self.content.errors)

    def judge(
        self, actor: Actor, upload: Upload, progress: Progress, consume: Consumer
    ) -> list[Verdict]:
        rows = self.content.rows
        return judge_rows(actor, upload, rows, progress, self.directory, consume=consume)

    def check(self, actor: Actor, upload: Upload, progress: Progress) -> LoadResult:
        upload.adjustment |= self.content.is_adjustment
        return self._result(self.judge(actor, upload, progress, _discard), None)

    def load(self, actor: Actor, now: datetime, upload: Upload, progress: Progress) -> LoadResult:
        upload.adjustment |= self.content.is_adjustment
        administration = administration_of(actor.registry).pk
        # New reports go in as they are judged, and are taken back if the upload is not to post.
        add = _discard if upload.dry_run else partial(add_new_reports, upload, now)
        with transaction.atomic():
            with parallel.pipelined():
                verdicts = self.judge(actor, upload, progress, add)
                self._conclude(upload, verdicts)
                progress("Saving", 0.5)
                if upload.state == Upload.State.DONE:
                    finish_posting(upload, verdicts, now)
                    _announce(actor, now, upload, verdicts, administration, self.mail_sender)
                    return self._result(verdicts, upload)
            transaction.set_rollback(True)
        record_rows(upload, verdicts)
        return self._result(verdicts, upload)

    def _conclude(self, upload: Upload, verdicts: list[Verdict]) -> None:
        content = self.content
        _wait_if_gap(upload, verdicts)
        upload.counts = count_outcomes(verdicts)
        upload.errors = [error._asdict() for error in content.errors]
        upload.error_count, upload.notes = content.error_count, content.notes
        if content.errors:
            upload.state = Upload.State.FATAL
        elif upload.dry_run:
            upload.state = Upload.State.CHECKED
        elif _unconfirmed_repeats(upload, verdicts) or (
            upload.infeasible == Upload.Infeasible.ASK
            and any(v.is_posted and v.code == Code.INFEASIBLE for v in verdicts)
        ):
            upload.state = Upload.State.AWAITING_CHOICE
        else:
            upload.state = Upload.State.DONE

    def _result(self, verdicts: list[Verdict], upload: Upload | None) -> LoadResult:
        content = self.content
        verdicts = [verdict for verdict in verdicts if not verdict.is_extra]
        return LoadResult(verdicts, content.errors, content.error_count, content.notes, upload)


def post_part(
    actor: Actor,
    now: datetime,
    upload: Upload,
    rows: Sequence[MeterRow],
    directory: Directory,
    later: LaterChanges,
) -> list[Verdict]:
    """Post one batch of a `Loader` whose rows depend on each other. End with `announce_parts`."""
    verdicts = judge_rows(actor, upload, rows, no_progress, directory, later)
    _wait_if_gap(upload, verdicts)
    if repeats := _unconfirmed_repeats(upload, verdicts):
        raise MustAsk(repeats)
    post_rows(upload, verdicts, now, meanwhile=lambda: None, in_parts=True)
    return verdicts


def announce_parts(actor: Actor, now: datetime, upload: Upload, verdicts: list[Verdict]) -> None:
    """Mails the holders and the administrator. The caller notifies the sender."""
    upload.counts = count_outcomes(verdicts)
    if verdicts:
        _announce(actor, now, upload, verdicts, administration_of(actor.registry).pk, False)


def wait_for_earlier_files(upload: Upload) -> None:
    if not upload.dry_run and queued_before(upload).exists():
        raise MustWait


def build_load(
    actor: Actor,
    sent_at: datetime,
    *,
    is_adjustment: bool = False,
    continues: Callable[[int], bool] = lambda unit_pk: True,
    kept_disputes: Collection[int] = (),
) -> Load:
    """The sender and the registry's policy, as the plain values that the rules take."""
    registry = actor.registry
    return Load(
        sender_id=actor.organization_id,
        is_administrator=actor.is_administrator,
        is_holder=actor.is_holder,
        is_adjustment=is_adjustment,
        continues=continues,
        today=registry.today(sent_at),
        short_name=registry.short_name,
        reporting_window_days=registry.reporting_window_days,
        adjustment_limit_days=registry.adjustment_limit_days,
        period_grace_days=registry.period_grace_days,
        kept_disputes=kept_disputes,
    )


def load_of(actor: Actor, upload: Upload) -> Load:
    chosen = set(upload.continued_units)
    continues_all = upload.infeasible != Upload.Infeasible.CANCEL
    return build_load(
        actor,
        upload.queued_at,
        is_adjustment=upload.adjustment,
        continues=lambda unit_pk: continues_all or unit_pk in chosen,
        kept_disputes={int(pk) for pk, ends in (upload.dispute_answers or {}).items() if not ends},
    )


def judge_rows(
    actor: Actor,
    upload: Upload,
    rows: Sequence[MeterRow],
    progress: Progress = no_progress,
    directory: Directory | None = None,
    later: LaterChanges | None = None,
    consume: Consumer = _discard,
) -> list[Verdict]:
    """Check rows. Only `consume` may write. Pass `directory` or `later` if they are loaded."""
    progress("Checking", 0.15)
    load = load_of(actor, upload)
    verdicts = [Verdict(row) for row in rows]
    by_meter = sort_by_meter(verdicts, load, directory or load_directory(rows))
    histories = load_histories(by_meter)
    if later is None:
        later = later_changes(upload, [meter.pk for meter in by_meter])
    note_misdirected(verdicts, histories)
    questions = awaiting_choice_before(upload, [meter.pk for meter in by_meter])

    def judged() -> Iterator[Verdict]:
        """In the file's order. A meter's rows are all judged when the first of them is reached."""
        for index, verdict in enumerate(verdicts):
            if index % 5_000 == 0:
                progress("Checking", 0.25 + 0.25 * index / len(verdicts))
            if (meter := verdict.unit) and not verdict.code and (own := by_meter.pop(meter, None)):
                judge_meter(meter, own, load, histories, later.get(meter.pk, ()))
                if meter.pk in questions:
                    _name_open_question(own, *questions[meter.pk])
                if not (meter.memberships or meter.member_spans):
                    del histories[meter.pk]  # No other meter asks for it, and memory is short.
            yield verdict

    consume(len(rows), judged())
    parallel.later(lambda: require_as_logged(actor.registry, reports_beneath(verdicts)))
    return verdicts


def _unconfirmed_repeats(upload: Upload, verdicts: list[Verdict]) -> list[Verdict]:
    """The rows that repeat a disputed figure, where the sender is to be asked and has not been."""
    if (answers := upload.dispute_answers) is None:
        return []
    return [v for v in verdicts if v.ends_dispute_unchanged and str(v.report_id) not in answers]


def _name_open_question(verdicts: list[Verdict], upload_pk: int, name: str) -> None:
    """The days that a gap lacks may have been sent, in a file that awaits its sender's choice."""
    for verdict in verdicts:
        if verdict.code == Code.GAP:
            verdict.message += (
                f" “{name}” (upload {upload_pk}) has rows for this meter, and awaits your choice. "
                "If the days are in it, make that choice and send this row again."
            )


def _wait_if_gap(upload: Upload, verdicts: list[Verdict]) -> None:
    """The missing days may be in a file that is still queued."""
    if Code.GAP in map(attrgetter("code"), verdicts):
        wait_for_earlier_files(upload)


def _announce(
    actor: Actor,
    now: datetime,
    upload: Upload,
    verdicts: list[Verdict],
    administration: int,
    mail_sender: bool,
) -> None:
    letters = load_letters(actor, now, upload, verdicts, administration, mail_sender)
    parties: Counter[Any] = Counter((v.holder_id, v.qre_id) for v in verdicts if v.is_posted)
    summary = f"Loaded {upload.name}: {describe_counts(upload.counts)}"
    audit(actor, now, "generation.loaded", summary, subject=upload, after=upload.counts)
    letters.send(actor.registry)
    # The sender's event is `upload.finished`.
    emit_for_reports(actor, now, "reports.posted", parties, except_for=actor.organization_id)
