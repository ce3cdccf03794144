"""The one way in for interval files, from the page, the API, SFTP and the command."""

from datetime import datetime, tzinfo
from zoneinfo import ZoneInfo

from django_scopes import scope

from accounts.notifications import Topic, notify
from accounts.queries.units import visible_units
from core.actors import Actor, Party, Route
from core.audit import audit
from core.db.locks import Area, locked
from core.errors import BadFile, Forbidden
from core.files import check_size, store_file
from core.progress import Progress, no_progress
from generation.queries.uploads import may_load
from intervals.formats import read_interval_file
from intervals.hooks import REPORTS_ACCEPTED
from intervals.letters import result_letter
from intervals.models import IntervalUpload
from intervals.operations.candidates import Candidate, IntervalOptions, find_candidates, only_unit
from intervals.operations.posting import Posting
from intervals.results import IntervalResult

__all__ = ["IntervalOptions", "load_intervals"]


def load_intervals(
    *,
    actor: Actor,
    now: datetime,
    name: str,
    data: bytes,
    options: IntervalOptions = IntervalOptions(),  # noqa: B008 (it is frozen)
    progress: Progress = no_progress,
) -> IntervalResult:
    """Read, check, post and store in one transaction. A bad file gives a result, not a refusal.

    A file of which nothing can be read stays in the sender's history, unless a command sent it.
    """
    actor.require(*Party)
    with scope(registry=actor.registry):
        if not may_load(actor):
            raise Forbidden("Only a QRE, the administrator or a self-reporting holder may do this.")
        zone = _zone(actor, options.generator_id)
    check_size(len(data))
    progress("Reading", 0)
    found = read_interval_file(data, now=now, zone=zone)
    progress("Checking", 0.6)
    with locked(actor.registry, Area.GENERATION):
        candidates: list[Candidate] = []
        try:
            if found.submissions:
                candidates, notes = find_candidates(actor, now, found, options)
                found.notes += notes
        except BadFile as refusal:
            found.errors += refusal.errors
        upload = IntervalUpload(
            registry=actor.registry,
            organization_id=actor.organization_id,
            sender_name=actor.name,
            route=actor.route,
            format=found.format or "",
            received_at=now,
            errors=[error._asdict() for error in found.errors],
            notes=found.notes,
            acknowledgment=found.acknowledgment,
        )
        if not candidates and actor.route == Route.COMMAND:
            return IntervalResult(upload, [])
        upload.file = store_file(actor.registry, now, name, data)
        upload.save()
        result = IntervalResult(
            upload, Posting(actor, now, upload, options.adjustment).post(candidates)
        )
        upload.failed_count = sum(not report.accepted for report in result.reports)
        upload.accepted_count = len(result.reports) - upload.failed_count
        upload.save(update_fields=["accepted_count", "failed_count"])
        audit(actor, now, "intervals.loaded", f"{upload}: {result.summary}", subject=upload)
        notify(actor.registry, Topic.GENERATION, {actor.organization_id: result_letter(result)})
        for follow_up in REPORTS_ACCEPTED if result.accepted else ():
            follow_up(actor, now)
    progress("Saving", 1)
    return result


def _zone(actor: Actor, generator_id: int | None) -> tzinfo:
    """Only a CSV needs it, and a CSV never names its unit."""
    if generator_id is None:
        unit = only_unit(actor)
    else:
        unit = visible_units(actor).filter(generator_id=generator_id).first()
    return ZoneInfo(unit.time_zone) if unit else actor.registry.zone
