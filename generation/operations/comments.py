"""The thread on a disputed or pending report."""

from datetime import datetime

from accounts.actors import administration_of
from accounts.notifications import Topic, notify
from core.actors import PARTICIPANTS, Actor
from core.audit import audit
from core.db.locks import Area, locked
from core.errors import Conflict
from core.files import Attachment, write_file
from core.links import page_url
from core.mail.letters import Letter
from core.models import StoredFile
from core.text import clean_text
from generation.models import Comment, Report
from generation.queries.review import is_under_discussion, report_for

MAX_COMMENT_CHARACTERS = 4_000


def add_comment(
    *, actor: Actor, now: datetime, report_pk: int, text: str, attachment: Attachment | None = None
) -> Comment:
    actor.require(*PARTICIPANTS)
    text = clean_text(text, "a message", limit=MAX_COMMENT_CHARACTERS)
    file = write_file(actor.registry, now, *attachment) if attachment else None
    with locked(actor.registry, Area.GENERATION):
        report = report_for(actor, report_pk)
        if not is_under_discussion(report):
            raise Conflict("This report is no longer disputed or pending, so its thread is closed.")
        last = (
            Comment.objects.filter(report=report).select_related("attachment").order_by("pk").last()
        )
        if last and _repeats(last, actor, text, file):
            return last
        if file:
            file.save()
        comment = Comment.objects.create(
            registry=actor.registry,
            report=report,
            revision=report.revision,
            organization_id=actor.organization_id,
            author_name=actor.name,
            at=now,
            text=text,
            attachment=file,
        )
        audit(actor, now, "report.commented", f"Commented on {report}", subject=report)
        _tell_the_others(actor, report, comment)
        return comment


def _repeats(last: Comment, actor: Actor, text: str, file: StoredFile | None) -> bool:
    """Whether this is a double submit of the same comment."""
    before = last.attachment.sha256 if last.attachment else None
    sent = file.sha256 if file else None
    return (last.author_name, last.text, before) == (actor.name, text, sent)


def _tell_the_others(actor: Actor, report: Report, comment: Comment) -> None:
    paragraphs = [f"{actor.organization_name} wrote about {report}:", comment.text]
    if comment.attachment:
        paragraphs.append(f"They attached {comment.attachment.name}, which is on the page.")
    letter = Letter(
        f"New message about {report.unit}",
        paragraphs,
        link=page_url(actor.registry, "generation:report", report.pk) + "#thread",
        link_label="Read and reply",
    )
    parties = {report.holder_id, report.qre_id, administration_of(actor.registry).pk}
    others = [party for party in parties if party and party != actor.organization_id]
    notify(actor.registry, Topic.REVIEW, dict.fromkeys(others, letter))
