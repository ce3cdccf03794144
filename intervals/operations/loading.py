"""Reads and loads a file of interval data for `generation.operations.entrance`."""

from dataclasses import dataclass
from datetime import datetime
from typing import cast

from accounts.notifications import Topic, notify
from core.actors import Actor
from core.audit import audit
from core.errors import BadFile
from core.progress import Progress, no_progress
from generation.file_kinds import Loader
from generation.models import Upload
from generation.operations.entrance import Mode, receive
from generation.operations.loading import LoadOptions, wait_for_earlier_files
from intervals.formats import read_interval_file
from intervals.formats.contents import IntervalFile, Purpose
from intervals.hooks import REPORTS_ACCEPTED
from intervals.letters import result_letter
from intervals.models import IntervalUpload
from intervals.operations.answers import answers_used, keep_answers
from intervals.operations.candidates import Candidate, IntervalOptions, find_candidates
from intervals.operations.posting import Posting
from intervals.queries.senders import FOR_METERS, RegistrySender
from intervals.results import IntervalResult

__all__ = ["IntervalLoader", "IntervalOptions", "load_intervals"]


def load_intervals(
    *,
    actor: Actor,
    now: datetime,
    name: str,
    data: bytes,
    options: IntervalOptions = IntervalOptions(),  # noqa: B008 (it is frozen)
    progress: Progress = no_progress,
) -> IntervalResult:
    """Load a file of any size synchronously. A bad file gives a result, not a refusal."""
    received = receive(
        actor=actor,
        now=now,
        name=name,
        data=data,
        options=LoadOptions(**vars(options)),
        kind=Upload.Kind.INTERVALS,
        mode=Mode.AT_ONCE,
        progress=progress,
    )
    return cast(IntervalResult, received.result)


@dataclass
class IntervalLoader(Loader):
    found: IntervalFile

    @classmethod
    def read(cls, actor: Actor, upload: Upload, data: bytes) -> "IntervalLoader":
        said = {"forward_is_generation": True} if upload.forward_is_generation else {}
        sender = RegistrySender(actor, upload.generator_id, said | upload.answers)
        return cls(read_interval_file(data, now=upload.queued_at, sender=sender))

    @property
    def is_unreadable(self) -> bool:
        return not self.found.submissions

    def check(self, actor: Actor, upload: Upload, progress: Progress) -> IntervalResult:
        return IntervalResult(self._details(upload), [])

    def load(
        self, actor: Actor, now: datetime, upload: Upload, progress: Progress
    ) -> IntervalResult:
        progress("Checking", 0.6)
        if any(each.purpose is Purpose.CORRECTION for each in self.found.submissions):
            wait_for_earlier_files(upload)
        details = self._details(upload)
        candidates = self._candidates(actor, upload, details)
        assert upload.file
        details.upload, details.file = upload, upload.file
        details.save()
        # The sender is never asked about an infeasible total: it posts as pending.
        upload.infeasible = Upload.Infeasible.CONTINUE
        result = IntervalResult(
            details, Posting(actor, now, details, upload.adjustment).post(candidates)
        )
        is_a_change = FOR_METERS in upload.answers
        keep_answers(actor, self.found.heading, candidates, result.reports, is_a_change)
        details.failed_count = sum(not report.accepted for report in result.reports)
        details.accepted_count = len(result.reports) - details.failed_count
        details.save(update_fields=["accepted_count", "failed_count"])
        upload.state = Upload.State.DONE if candidates else Upload.State.FATAL
        upload.errors, upload.error_count = details.errors, len(details.errors)
        upload.notes = details.notes
        audit(actor, now, "intervals.loaded", f"{details}: {result.summary}", subject=details)
        notify(actor.registry, Topic.GENERATION, {actor.organization_id: result_letter(result)})
        for follow_up in REPORTS_ACCEPTED if result.accepted else ():
            follow_up(actor, now)
        return result

    def _details(self, upload: Upload) -> IntervalUpload:
        return IntervalUpload(
            registry=upload.registry,
            organization_id=upload.organization_id,
            sender_name=upload.sender_name,
            route=upload.route,
            format=self.found.format or "",
            # Deadlines use the time that the file was sent, not the time that it is loaded.
            received_at=upload.queued_at,
            errors=[error._asdict() for error in self.found.errors],
            questions=[question.as_json() for question in self.found.questions],
            answers=answers_used(self.found),
            notes=list(self.found.notes),
            acknowledgment=self.found.acknowledgment,
        )

    def _candidates(self, actor: Actor, upload: Upload, details: IntervalUpload) -> list[Candidate]:
        if self.is_unreadable:
            return []
        options = IntervalOptions(
            upload.generator_id, upload.forward_is_generation, upload.adjustment
        )
        try:
            candidates, notes = find_candidates(actor, details.received_at, self.found, options)
        except BadFile as refusal:
            details.errors += [error._asdict() for error in refusal.errors]
            return []
        details.notes += notes
        return candidates
