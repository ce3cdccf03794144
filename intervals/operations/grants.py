"""The administrator's approvals and exceptions for a meter."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from accounts.models import Unit
from accounts.notifications import Topic, notify
from accounts.queries.timelines import load_timelines
from accounts.rules.timeline import tenures
from accounts.rules.unit_answers import INTERVAL_MINUTES
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Conflict, Refusal
from core.links import page_url
from core.mail.letters import Letter
from core.periods import ONE_DAY
from core.text import clean_text
from intervals.models import Grant


def grant(
    *,
    actor: Actor,
    now: datetime,
    generator_id: int,
    kind: str,
    reason: str,
    first_day: date,
    last_day: date | None = None,
    minutes: int | None = None,
    start_time: time | None = None,
    end_time: time | None = None,
) -> Grant:
    """Days and times are the meter's own. Reports that were already checked stay as they are."""
    actor.require(Party.ADMINISTRATOR)
    reason = clean_text(reason, "a reason")
    if kind not in Grant.Kind.values:
        raise Refusal("Choose what is granted.", field="kind")
    if kind != Grant.Kind.INTERVAL:
        minutes = None
    elif minutes not in INTERVAL_MINUTES:
        raise Refusal("Choose an interval of 5, 15, 30 or 60 minutes.", field="minutes")
    if last_day is None and (end_time is not None or kind == Grant.Kind.TEST_MODE):
        raise Refusal("Give the last day.", field="last_day")
    with locked(actor.registry, Area.GENERATION):
        unit = Unit.objects.filter(generator_id=generator_id).first()
        if unit is None:
            raise Refusal(f"No unit has the generator ID {generator_id}.", field="generator_id")
        zone = ZoneInfo(unit.time_zone)
        starts_at, ends_at = datetime.combine(first_day, start_time or time(), zone), None
        if last_day:
            ends_on = last_day + ONE_DAY if end_time is None else last_day
            ends_at = datetime.combine(ends_on, end_time or time(), zone)
            if ends_at.timestamp() <= starts_at.timestamp():
                raise Refusal("It must end after it starts.", field="last_day")
        terms = {"kind": kind, "minutes": minutes, "starts_at": starts_at, "ends_at": ends_at}
        if Grant.objects.filter(unit=unit, revoked_at=None, **terms).exists():
            raise Conflict(
                "The meter already has this, with the same dates.", code="already_granted"
            )
        granted = Grant.objects.create(
            registry=actor.registry,
            unit=unit,
            reason=reason,
            granted_by=actor.name,
            granted_at=now,
            **terms,
        )
        audit(
            actor,
            now,
            "interval_grant.made",
            f"Recorded: {granted}. {reason}",
            subject=granted,
            after=terms,
        )
        _tell(actor, granted, "Recorded", reason)
    return granted


def revoke_grant(*, actor: Actor, now: datetime, grant_pk: int, reason: str) -> None:
    actor.require(Party.ADMINISTRATOR)
    reason = clean_text(reason, "a reason")
    with locked(actor.registry, Area.GENERATION):
        granted = first_or_not_found(
            Grant.objects.select_related("unit").filter(pk=grant_pk),
            "There is no such approval or exception.",
        )
        if granted.revoked_at:
            raise Conflict("This was already revoked.", code="already_revoked")
        granted.revoked_at = now
        granted.save(update_fields=["revoked_at"])
        audit(
            actor, now, "interval_grant.revoked", f"Revoked: {granted}. {reason}", subject=granted
        )
        _tell(actor, granted, "Revoked", reason)


def _tell(actor: Actor, granted: Grant, verb: str, reason: str) -> None:
    """Tell the holders and QREs of the days that it covers, each under the name that they know."""
    registry, unit = actor.registry, load_timelines([granted.unit_id])[granted.unit_id]
    zone = ZoneInfo(granted.unit.time_zone)
    first = granted.starts_at.astimezone(zone).date()
    last = (
        (granted.ends_at - timedelta.resolution).astimezone(zone).date()
        if granted.ends_at
        else date.max
    )
    letters: dict[int, Letter] = {}
    for start, end, holder in tenures(unit.holders):
        if start > last or end < first:
            continue
        # The present QRE is told in any case, as it answers for the meter now.
        until = date.max if end == date.max else min(end, last)
        qres = [r.qre_id for r in unit.reporters if r.start <= until and r.end >= max(start, first)]
        about = f"{granted.what} for {unit.label_in(start)}"
        page = "intervals:grants" if end == date.max else "intervals:reports"
        letter = Letter(
            f"{verb}: {about}",
            [f"{verb} by the administrator: {about}, {granted.dates}.", f"The reason: {reason}"],
            link=page_url(registry, page, unit=unit.pk),
            link_label="See the meter's interval data",
        )
        letters |= dict.fromkeys([holder, *qres], letter)
    notify(registry, Topic.GENERATION, letters)
