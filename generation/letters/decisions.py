"""The mail that a decision or a withdrawal sends to the other parties."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from accounts.actors import administration_of
from accounts.notifications import Topic, notify
from core import formats
from core.actors import Actor
from core.links import page_url
from core.mail.letters import Letter, first_rows
from core.models import StoredFile
from core.text import counted
from generation.rules.review import WAYS_OUT, Status


class Decided(NamedTuple):
    """A report as it stood before the decision."""

    pk: int
    revision: int
    status: str
    wh: int
    holder_id: int
    qre_id: int | None
    begin_date: date
    end_date: date
    unit_name: str


def announce_decision(
    actor: Actor,
    reports: Sequence[Decided],
    verb: str,
    new_status: str,
    reason: str,
    document: StoredFile | None = None,
) -> None:
    """A holder's acceptance of undisputed data is routine, and nobody is told of it."""
    by_organization: dict[int, list[Decided]] = defaultdict(list)
    for report in reports:
        if new_status != Status.HOLDER_ACCEPTED or report.status == Status.HOLDER_DISPUTED:
            for organization_id in {report.holder_id, report.qre_id} - {actor.organization_id}:
                if organization_id:
                    by_organization[organization_id].append(report)
    if new_status == Status.HOLDER_DISPUTED:
        by_organization[administration_of(actor.registry).pk] = list(reports)
    letters = {
        organization_id: _letter(actor, own, verb, new_status, reason, document)
        for organization_id, own in by_organization.items()
    }
    notify(actor.registry, Topic.REVIEW, letters)


def _letter(
    actor: Actor,
    reports: list[Decided],
    verb: str,
    new_status: str,
    reason: str,
    document: StoredFile | None,
) -> Letter:
    sentence = f"{actor.organization_name} {verb} {counted(len(reports), 'report')}"
    about = f" of {reports[0].unit_name}" if len(reports) == 1 else ""
    paragraphs = [f"{sentence}{about}."]
    if reason:
        paragraphs.append(f"The reason given: {reason}")
    if document:
        paragraphs.append(f"They attached {document.name}, which is in the report's thread.")
    if new_status in WAYS_OUT:
        paragraphs.append(f"Disputed data earns no certificates. {WAYS_OUT[new_status]}")
    if new_status == Status.HOLDER_DISPUTED:
        paragraphs[-1] += " For a period that is closed or was issued, send it as an adjustment."
    if not new_status:
        link = page_url(actor.registry, "generation:activity")
    elif len(reports) == 1:
        link = page_url(actor.registry, "generation:report", reports[0].pk)
    else:
        link = page_url(actor.registry, "generation:reports", status=new_status)
    return Letter(
        subject=sentence + about,
        paragraphs=paragraphs,
        link=link,
        link_label="See the details",
        columns=("Unit", "Period", "MWh"),
        **first_rows(reports, _cells),
    )


def _cells(report: Decided) -> tuple[str, ...]:
    period = formats.period(report.begin_date, report.end_date)
    return report.unit_name, period, formats.mwh(report.wh)
