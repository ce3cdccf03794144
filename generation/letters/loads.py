"""The mail that a load sends: one digest for each organization, whatever its part in it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

from accounts.notifications import Topic, notify
from core import formats
from core.actors import Actor
from core.links import page_url
from core.mail.letters import Letter, first_rows
from core.models import Registry
from core.text import counted
from generation.models import Upload
from generation.queries.uploads import open_question
from generation.rules.outcomes import Code, Outcome, Verdict
from generation.rules.review import DISPUTED, Status, status_label


@dataclass
class _Digest:
    """The first part that is added gives the subject and the link."""

    subject: str = ""
    link: str = ""
    link_label: str = ""
    paragraphs: list[str] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)
    ends_dispute: bool = False

    def add(self, subject: str, text: str, link: tuple[str, str], rows: Sequence[Verdict]) -> None:
        if not self.subject:
            self.subject, (self.link_label, self.link) = subject, link
        self.paragraphs.append(text)
        self.verdicts += rows


class LoadLetters(NamedTuple):
    """By organization."""

    routine: dict[int, Letter]
    ending_disputes: dict[int, Letter]

    def send(self, registry: Registry) -> None:
        notify(registry, Topic.GENERATION, self.routine)
        # Whoever follows disputes must hear that one has ended, even with routine mail off.
        notify(registry, Topic.GENERATION, self.ending_disputes, or_topic=Topic.REVIEW)


def load_letters(
    actor: Actor,
    now: datetime,
    upload: Upload,
    verdicts: Sequence[Verdict],
    administration_id: int,
    mail_sender: bool,
) -> LoadLetters:
    """It makes no query, which would have to wait until the reports are written."""
    digests: dict[int, _Digest] = defaultdict(_Digest)
    by_holder: dict[int, list[Verdict]] = defaultdict(list)
    by_qre: dict[int, list[Verdict]] = defaultdict(list)
    for verdict in verdicts:
        if verdict.is_posted and verdict.holder_id:
            by_holder[verdict.holder_id].append(verdict)
            if actor.is_administrator and verdict.qre_id and verdict.qre_id != verdict.holder_id:
                by_qre[verdict.qre_id].append(verdict)
    # Nobody is told of their own act. A holder whose program loads as its QRE still has to review.
    if actor.user_id or not actor.is_qre:
        by_holder.pop(actor.organization_id, None)

    rejected = [verdict for verdict in verdicts if verdict.outcome == Outcome.REJECTED]
    if rejected and mail_sender:
        _tell_sender(digests[actor.organization_id], upload, rejected)
    for holder_id, posted in by_holder.items():
        _tell_holder(digests[holder_id], actor, now, upload, posted)
    for qre_id, posted in by_qre.items():
        _tell_qre(digests[qre_id], actor, upload, posted)
    if (rejected or upload.counts[Outcome.PENDING]) and not actor.is_administrator:
        _tell_administrator(digests[administration_id], actor, verdicts)
    if upload.reason:
        for pk in {*by_holder, *by_qre}:
            digests[pk].paragraphs.append(f"The reason given: {upload.reason}")

    letters = LoadLetters({}, {})
    for pk, digest in digests.items():
        if digest.subject:
            kind = letters.ending_disputes if digest.ends_dispute else letters.routine
            kind[pk] = _letter(digest, actor)
    return letters


def announce_stop(upload: Upload) -> None:
    """For an upload that ended in the background, whose sender may have closed the page."""
    if upload.dry_run:
        return
    if upload.state == Upload.State.FATAL:
        subject, label = f"{upload.name} was not loaded", "See what to correct"
        text = f"No row of {upload.name} was loaded. The result page gives each cause and its cure."
    elif upload.state == Upload.State.AWAITING_CHOICE:
        subject, label = f"{upload.name} awaits your choice", "Choose"
        text = f"{upload.name} has {open_question(upload)}. Nothing is posted until you choose."
    else:
        return
    link = page_url(upload.registry, "generation:upload", upload.pk)
    letter = Letter(subject, [text], link, label)
    notify(upload.registry, Topic.GENERATION, {upload.organization_id: letter})


def _tell_sender(digest: _Digest, upload: Upload, rejected: list[Verdict]) -> None:
    link = ("See the result", page_url(upload.registry, "generation:upload", upload.pk))
    if faulty := [v for v in rejected if v.code != Code.SUPERSEDED and not v.needs_no_action]:
        rows = counted(len(faulty), "row")
        digest.add(
            f"{rows} rejected in {upload.name}",
            f"The registry rejected {rows} of {upload.name}. The result page has a file of what "
            "was rejected, with the reasons, to correct and send again.",
            link,
            faulty,
        )
    if superseded := [verdict for verdict in rejected if verdict.code == Code.SUPERSEDED]:
        rows = counted(len(superseded), "row")
        digest.add(
            f"{rows} superseded in {upload.name}",
            f"The registry left out {rows} of {upload.name}, so as not to undo what arrived after "
            "that file. There is nothing to correct.",
            link,
            superseded,
        )
    if repeated := [verdict for verdict in rejected if verdict.needs_no_action]:
        rows = counted(len(repeated), "row")
        digest.add(
            f"No action needed on {rows} rejected in {upload.name}",
            f"The registry rejected {rows} of {upload.name} only for repeating a figure that has "
            "been accepted. There is nothing to correct.",
            link,
            repeated,
        )


def _tell_qre(digest: _Digest, actor: Actor, upload: Upload, posted: list[Verdict]) -> None:
    reports = counted(len(posted), "report")
    text = f"The administrator loaded {reports} for units that you report for."
    if any(verdict.status == Status.ADMIN_ADJUSTED for verdict in posted):
        text += (
            " Where this replaced a figure, only the administrator can change it until it has been "
            "issued."
        )
    link = ("See the data", _reports_url(actor, posted, upload=upload.pk))
    digest.ends_dispute |= any(map(_was_disputed, posted))
    digest.add(f"The administrator loaded {reports}", text, link, posted)


def _tell_holder(
    digest: _Digest, actor: Actor, now: datetime, upload: Upload, posted: list[Verdict]
) -> None:
    registry, sender = actor.registry, actor.organization_name
    link = ("Review the data", _reports_url(actor, posted, upload=upload.pk))
    if disputed := [verdict for verdict in posted if _was_disputed(verdict)]:
        digest.ends_dispute = True
        same = sum(1 for v in disputed if v.previous and v.previous.wh == v.row.wh)
        digest.add(
            "Disputed data was reloaded" + (" with the same figure" if same else ""),
            f"{sender} reloaded {counted(len(disputed), 'disputed report')}"
            + (f", {same:,} with the same figure as before" if same else "")
            + ". A reload ends the dispute"
            + ("." if actor.is_administrator else ", so dispute it again if it is still wrong."),
            link,
            disputed,
        )
    pending = [verdict for verdict in posted if verdict.outcome == Outcome.PENDING]
    text = f"{sender} posted {counted(len(posted), 'report')} for your units."
    if any(verdict.status == Status.REGISTRY_ACCEPTED for verdict in posted):
        deadline = registry.today(now) + timedelta(days=registry.review_days)
        text += (
            " Please accept or dispute the data. What you have not reviewed counts as accepted "
            f"from {formats.day(deadline)}."
        )
    if pending:
        text += (
            f" {counted(len(pending), 'report')} {_why_pending(pending)}, and will stay "
            f"“{status_label(Status.PENDING, registry.short_name)}” and earn no certificates until "
            "corrected, or approved by the administrator."
        )
    digest.add(f"{counted(len(posted), 'report')} posted for your units", text, link, pending)
    digest.verdicts += posted


def _tell_administrator(digest: _Digest, actor: Actor, verdicts: Sequence[Verdict]) -> None:
    sender = actor.organization_name
    if pending := [verdict for verdict in verdicts if verdict.outcome == Outcome.PENDING]:
        reports = counted(len(pending), "report")
        digest.add(
            f"{reports} pending your approval",
            f"{sender} chose to post {reports} that {_why_pending(pending)}. Pending data "
            "earns no certificates until it is corrected or you approve it.",
            ("Review pending data", _reports_url(actor, pending, status=Status.PENDING)),
            pending,
        )
    if exceptions := [verdict for verdict in verdicts if verdict.code == Code.NOT_DESIGNATED]:
        digest.add(
            f"{counted(len(exceptions), 'exception report')} from {sender}",
            f"{sender} sent {counted(len(exceptions), 'row')} for units that it was not designated "
            "for. They were rejected and filed as exception reports.",
            ("Read the exception reports", page_url(actor.registry, "generation:exceptions")),
            exceptions,
        )


def _why_pending(pending: list[Verdict]) -> str:
    late = any(verdict.code == Code.PERIOD_TOO_LONG for verdict in pending)
    infeasible = any(verdict.code == Code.INFEASIBLE for verdict in pending)
    reasons = ["failed the feasibility check"] * infeasible + ["covered too long a period"] * late
    return " or ".join(reasons)


def _reports_url(actor: Actor, verdicts: list[Verdict], **filters: object) -> str:
    if len(verdicts) == 1:
        return page_url(actor.registry, "generation:report", verdicts[0].report_id)
    return page_url(actor.registry, "generation:reports", **filters)


def _was_disputed(verdict: Verdict) -> bool:
    return verdict.previous is not None and verdict.previous.status in DISPUTED


def _letter(digest: _Digest, actor: Actor) -> Letter:
    verdicts = list({id(verdict): verdict for verdict in digest.verdicts}.values())
    return Letter(
        subject=digest.subject,
        paragraphs=digest.paragraphs,
        link=digest.link,
        link_label=digest.link_label,
        columns=("Unit", "Period", "MWh", "Result"),
        **first_rows(verdicts, lambda verdict: _line(verdict, actor)),
    )


def _line(verdict: Verdict, actor: Actor) -> tuple[str, ...]:
    row = verdict.row
    if not verdict.is_posted:
        result = f"Line {row.line}: {verdict.message}"
    else:
        result = status_label(verdict.status, actor.registry.short_name)
        if verdict.previous:
            disputed = ", disputed" if _was_disputed(verdict) else ""
            result += f" (was {formats.mwh(verdict.previous.wh)} MWh{disputed})"
    unit = (
        verdict.unit.label_in(row.vintage) if verdict.unit else str(row.unit_id or row.generator_id)
    )
    return unit, formats.period(row.begin, row.end), formats.mwh(row.wh), result
