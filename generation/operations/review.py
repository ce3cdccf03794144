"""Accepting, disputing and withdrawing reports."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from django.db.models import QuerySet

from accounts.queries.tenures import as_held, unit_in
from core.actors import PARTICIPANTS, Actor, Party
from core.audit import audit
from core.db.bulk import copy_rows
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Conflict, Forbidden
from core.models import StoredFile
from core.text import clean_text, counted
from generation.events import emit_for_reports
from generation.letters.decisions import Decided, announce_decision
from generation.models import Activity, Comment, Report
from generation.operations.readings import withdraw_readings
from generation.queries.arrivals import next_arrival
from generation.queries.logged import require_as_logged
from generation.queries.reports import (
    decidable_by,
    reviewing_party,
    visible_reports,
    withdrawal_refusal,
)
from generation.queries.review import report_for
from generation.rules.review import DECISIONS, Decision, status_label

_PAST = {Decision.ACCEPT: "accepted", Decision.DISPUTE: "disputed"}


class ReviewResult(NamedTuple):
    changed: int
    # Left alone because they were reloaded after the reviewer saw them.
    reloaded: int = 0


def review_reports(
    *,
    actor: Actor,
    now: datetime,
    decision: Decision,
    reports: QuerySet[Report],
    seen: Mapping[int, int] | None = None,
    reason: str = "",
    document: StoredFile | None = None,
) -> ReviewResult:
    """Apply the decision to those of `reports` that the actor may decide.

    `seen` gives, by report, the revision that the reviewer saw; then no other is decided.
    A `document`, from `write_attachment`, goes into each report's thread with the reason.
    """
    actor.require(Party.HOLDER, Party.ADMINISTRATOR)
    decision = Decision(decision)
    reason = clean_text(reason, "a reason for the dispute", required=decision == Decision.DISPUTE)
    new_status, _ = DECISIONS[reviewing_party(actor), decision]
    with locked(actor.registry, Area.GENERATION):
        chosen = Report.objects.filter(decidable_by(actor, decision), pk__in=reports.values("pk"))
        decided = _as_they_stand(chosen)
        reloaded = 0
        if seen is not None:
            decided = [report for report in decided if seen.get(report.pk) == report.revision]
            revisions = visible_reports(actor).filter(pk__among=seen).values_list("pk", "revision")
            reloaded = sum(seen[pk] != revision for pk, revision in revisions)
        if decided:
            pks = [report.pk for report in decided]
            require_as_logged(actor.registry, pks)
            Report.objects.filter(pk__among=pks).update(status=new_status, updated_at=now)
            _record(actor, now, decided, Activity.Action(decision), new_status, reason)
            if document:
                _attach(actor, now, decided, reason, document)
            announce_decision(actor, decided, _PAST[decision], new_status, reason, document)
    return ReviewResult(len(decided), reloaded)


def review_report(
    *,
    actor: Actor,
    now: datetime,
    decision: Decision,
    report_pk: int,
    revision: int,
    reason: str = "",
    document: StoredFile | None = None,
) -> Report:
    """Decide one report, or say why that cannot be done."""
    actor.require(Party.HOLDER, Party.ADMINISTRATOR)
    with locked(actor.registry, Area.GENERATION):
        report = report_as_seen(actor, report_pk, revision)
        if not (actor.is_administrator or report.holder_id == actor.organization_id):
            raise Forbidden("Only the unit's account holder or the administrator may review it.")
        one = Report.objects.filter(pk=report.pk)
        result = review_reports(
            actor=actor, now=now, decision=decision, reports=one, reason=reason, document=document
        )
        if result.changed:
            return one.get()
        if report.is_issued:
            raise Conflict(
                "This revision has been through issuance. A prior-period adjustment can change it.",
                code="already_issued",
            )
        status = status_label(report.status, actor.registry.short_name)
        raise Conflict(f"You cannot {decision} a report that is “{status}”.", code="wrong_status")


def withdraw_report(
    *, actor: Actor, now: datetime, report_pk: int, revision: int, reason: str = ""
) -> None:
    actor.require(*PARTICIPANTS)
    reason = clean_text(reason, "the reason", required=False)
    with locked(actor.registry, Area.GENERATION):
        report = report_as_seen(actor, report_pk, revision)
        if refusal := withdrawal_refusal(actor, report):
            raise refusal
        require_as_logged(actor.registry, [report.pk])
        one = Report.objects.filter(pk=report.pk)
        withdrawn = _as_they_stand(one)
        one.update(withdrawn=True, updated_at=now)
        withdraw_readings(report)
        _record(actor, now, withdrawn, Activity.Action.WITHDRAW, "", reason)
        announce_decision(actor, withdrawn, "withdrew", "", reason)


def report_as_seen(actor: Actor, report_pk: int, revision: int) -> Report:
    report = first_or_not_found(
        visible_reports(actor).select_related("unit").filter(pk=report_pk),
        "There is no such report. It may have been withdrawn.",
    )
    if report.revision != revision:
        raise Conflict(
            "This report was reloaded after you saw it, so nothing was changed. "
            "Look at its new figure and decide again.",
            code="stale_revision",
            revision=report.revision,
        )
    report.unit = unit_in(report.unit, report.vintage)
    return report


def _attach(
    actor: Actor, now: datetime, reports: Sequence[Decided], reason: str, document: StoredFile
) -> None:
    document.save()
    copy_rows(
        Comment,
        ("report", "revision"),
        [(report.pk, report.revision) for report in reports],
        registry=actor.registry.pk,
        organization=actor.organization_id,
        author_name=actor.name,
        at=now,
        text=reason,
        attachment=document.pk,
    )


def _as_they_stand(reports: QuerySet[Report]) -> list[Decided]:
    rows = reports.order_by("pk").values_list(*Decided._fields[:-1], as_held("name"))
    return [Decided(*row) for row in rows]


def _record(
    actor: Actor,
    now: datetime,
    reports: Sequence[Decided],
    action: Activity.Action,
    new_status: str,
    reason: str,
) -> None:
    copy_rows(
        Activity,
        ("report", "revision", "status_before", "wh_before", "wh_after"),
        [(r.pk, r.revision, r.status, r.wh, r.wh if new_status else None) for r in reports],
        registry=actor.registry.pk,
        action=action,
        at=now,
        recorded_at=next_arrival(actor.registry) if action == Activity.Action.WITHDRAW else None,
        actor_name=actor.name,
        organization=actor.organization_id,
        route=actor.route,
        reason=reason,
        status_after=new_status,
    )
    audit(
        actor,
        now,
        f"generation.{action.label.lower()}",
        f"{action.label} {counted(len(reports), 'report')}" + (f": {reason}" if reason else ""),
        subject=report_for(actor, reports[0].pk) if len(reports) == 1 else None,
    )
    parties = Counter[tuple[int | None, int | None]]((r.holder_id, r.qre_id) for r in reports)
    emit_for_reports(actor, now, f"reports.{action.label.lower()}", parties)
