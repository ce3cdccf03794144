"""Keeps a sender's answers for its next file, and records which ones a file was read with."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from core.actors import Actor
from intervals.formats.answers import Answers
from intervals.formats.contents import IntervalFile
from intervals.models import IntervalReport, KeptAnswers
from intervals.operations.candidates import Candidate
from intervals.queries.senders import is_an_id


def answers_used(found: IntervalFile) -> list[dict[str, Any]]:
    """Each set of answers, with the meters that were read by it."""
    meters: dict[Answers, list[str]] = defaultdict(list)
    for submission in found.submissions:
        if submission.answers != Answers():
            meters[submission.answers].append(submission.meter.name)
    return [{"meters": names, "answers": said.as_json()} for said, names in meters.items()]


def keep_answers(
    actor: Actor,
    heading: str,
    candidates: Sequence[Candidate],
    reports: Sequence[IntervalReport],
    is_a_change: bool,
) -> None:
    """A report that failed changes no earlier answers, unless its sender set out to change them."""
    passed = {report.unit_id for report in reports if report.accepted}
    rows: dict[bool, dict[tuple[str, int], KeptAnswers]] = {True: {}, False: {}}
    for candidate in candidates if heading else ():
        if candidate.unit and not candidate.identity_errors:
            name, said = candidate.submission.meter.name, candidate.submission.answers.as_json()
            if said or is_a_change or is_an_id(name):
                pk = candidate.unit.pk
                rows[is_a_change or pk in passed][name, pk] = KeptAnswers(
                    registry=actor.registry,
                    organization_id=actor.organization_id,
                    heading=heading,
                    meter=name,
                    unit_id=pk,
                    answers=said,
                )
    KeptAnswers.objects.bulk_create(rows[False].values(), ignore_conflicts=True)
    KeptAnswers.objects.bulk_create(
        rows[True].values(),
        update_conflicts=True,
        update_fields=["answers"],
        unique_fields=["organization", "heading", "meter", "unit"],
    )
    # A meter whose file was sent for another unit before is now this one's.
    moved = {name: pk for name, pk in rows[True] if is_an_id(name)}
    earlier = KeptAnswers.objects.filter(
        organization=actor.organization_id, heading=heading, meter__among=moved
    )
    if moved and (
        stale := [
            pk
            for pk, name, unit in earlier.values_list("pk", "meter", "unit")
            if moved[name] != unit
        ]
    ):
        KeptAnswers.objects.filter(pk__among=stale).delete()
