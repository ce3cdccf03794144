"""What a sender can still do with an upload: answer its questions, or load it anew."""

from collections.abc import Collection
from copy import copy
from dataclasses import fields, replace
from datetime import datetime
from typing import NamedTuple

from django_scopes import scope

from accounts.queries.tenures import as_held
from core.actors import PARTICIPANTS, Actor
from core.audit import audit
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Conflict
from core.files import read_file
from core.progress import no_progress
from generation.meter_file import MeterRow
from generation.models import Report, Upload, UploadRow
from generation.operations.entrance import Mode, receive, start
from generation.operations.loading import LoadOptions, judge_rows
from generation.operations.processing import read_upload
from generation.operations.readings import ReadingsLoader
from generation.queries.arrivals import later_uploads
from generation.queries.uploads import unconfirmed_repeats
from generation.rules.outcomes import Verdict

MOST_ROWS_RECHECKED = 10_000


def own_upload(actor: Actor, upload_pk: int) -> Upload:
    actor.require(*PARTICIPANTS)
    return first_or_not_found(
        Upload.objects.filter(pk=upload_pk, organization=actor.organization_id),
        "There is no such upload.",
    )


def awaiting_choice(actor: Actor, upload_pk: int) -> Upload:
    upload = own_upload(actor, upload_pk)
    if upload.state != Upload.State.AWAITING_CHOICE:
        raise Conflict("The choice for this upload has been made already.", code="chosen")
    return upload


def choose(
    *,
    actor: Actor,
    now: datetime,
    upload_pk: int,
    continue_all: bool = False,
    continued_units: Collection[int] = (),
) -> Upload:
    """Queue the upload again. Infeasible rows of the units not named will be cancelled."""
    actor.require(*PARTICIPANTS)
    with locked(actor.registry, Area.GENERATION):
        upload = awaiting_choice(actor, upload_pk)
        upload.infeasible = Upload.Infeasible.CONTINUE if continue_all else Upload.Infeasible.CANCEL
        upload.continued_units = sorted(continued_units)
        _queue_again(actor, now, upload)
    return upload


def answer_disputes(*, actor: Actor, now: datetime, upload_pk: int, end: bool) -> Upload:
    """Load the rows that repeat a disputed figure, which ends the dispute, or leave them out."""
    actor.require(*PARTICIPANTS)
    with locked(actor.registry, Area.GENERATION):
        upload = awaiting_choice(actor, upload_pk)
        asked = unconfirmed_repeats(upload).values_list("report", flat=True)
        upload.dispute_answers = (upload.dispute_answers or {}) | {str(pk): end for pk in asked}
        _queue_again(actor, now, upload)
    return start(upload, now)


def _queue_again(actor: Actor, now: datetime, upload: Upload) -> None:
    if upload.kind == Upload.Kind.INTERVALS:
        upload.rows.all().delete()  # It posts in parts, and so would keep these.
    upload.sender_name, upload.sender_user_id = actor.name, actor.user_id
    upload.state, upload.queued_at = Upload.State.QUEUED, now
    upload.started_at, upload.attempts = None, 0
    upload.save()


def answer_warnings(
    *,
    actor: Actor,
    now: datetime,
    upload_pk: int,
    continue_all: bool = False,
    continued_units: Collection[int] = (),
) -> Upload:
    upload = choose(
        actor=actor,
        now=now,
        upload_pk=upload_pk,
        continue_all=continue_all,
        continued_units=continued_units,
    )
    return start(upload, now)


def set_aside(*, actor: Actor, now: datetime, upload_pk: int) -> None:
    """Decline to load an upload that awaits a choice. It stays in the history as checked."""
    with locked(actor.registry, Area.GENERATION):
        upload = awaiting_choice(actor, upload_pk)
        upload.state, upload.dry_run = Upload.State.CHECKED, True
        upload.save()
        audit(actor, now, "generation.set_aside", f"Set aside {upload.name}", subject=upload)


def send_checked_file(*, actor: Actor, now: datetime, upload_pk: int) -> Upload:
    """Load a file that was only checked, as a new upload."""
    with scope(registry=actor.registry):
        checked = own_upload(actor, upload_pk)
    if checked.state != Upload.State.CHECKED or checked.file is None:
        raise Conflict("Only a file that was checked and not loaded can be sent this way.")
    options = LoadOptions(
        **{each.name: getattr(checked, each.name) for each in fields(LoadOptions)}
    )
    return send_again(actor, now, checked, replace(options, dry_run=False))


def send_again(actor: Actor, now: datetime, earlier: Upload, options: LoadOptions) -> Upload:
    """Send the stored file again from a page. It keeps its arrival, so cannot undo newer data."""
    assert earlier.file
    return receive(
        actor=actor,
        now=now,
        name=earlier.name,
        data=read_file(earlier.file),
        options=replace(options, infeasible=Upload.Infeasible.ASK),
        kind=earlier.kind,
        mode=Mode.KEEP,
        arrived_at=earlier.arrived_at,
    ).upload


class Change(NamedTuple):
    """A row whose result is no longer the one that its upload shows."""

    then: UploadRow
    now: Verdict


def changes_since_check(actor: Actor, now: datetime, upload: Upload) -> list[Change]:
    """Recheck an upload that is checked or awaits a choice, without writing anything."""
    stored = _rows_to_recheck(upload)
    as_of_now = copy(upload)
    as_of_now.queued_at = now
    if upload.has_readings:
        return [*filter(_differs, _recheck_readings(actor, as_of_now, stored))]
    rows = [
        MeterRow(
            r.line, r.given_generator_id, r.given_unit_id, r.vintage, r.begin_date, r.end_date, r.wh
        )
        for r in stored
    ]
    changes = map(Change, stored, judge_rows(actor, as_of_now, rows))
    return sorted(filter(_differs, changes), key=lambda change: change.then.line)


def _recheck_readings(actor: Actor, upload: Upload, stored: list[UploadRow]) -> list[Change]:
    """Its rows were made from the readings on record, so the file has to be read again."""
    then = {row.line: row for row in stored if not row.is_extra}
    loader = then and upload.file and read_upload(actor, upload, read_file(upload.file))
    if not isinstance(loader, ReadingsLoader):
        return []
    readings = [row for row in loader.content.readings if row.line in then]
    loader.content = replace(loader.content, readings=readings)
    return [Change(then[v.row.line], v) for v in loader.check(actor, upload, no_progress).verdicts]


def _rows_to_recheck(upload: Upload) -> list[UploadRow]:
    """All rows, or for a very long file only the first meters whose data changed, for speed."""
    rows = upload.rows.annotate(unit_name=as_held("name")).order_by("unit", "line")
    if sum(upload.counts.values()) <= MOST_ROWS_RECHECKED:
        return list(rows)
    revised = Report.with_withdrawn.filter(updated_at__gt=upload.finished_at).values("unit")
    repeated = UploadRow.objects.filter(upload__among=later_uploads(upload)).values("unit")
    found: list[UploadRow] = list(
        rows.filter(unit__in=revised.union(repeated))[: MOST_ROWS_RECHECKED + 1]
    )
    if len(found) > MOST_ROWS_RECHECKED:
        # Drop the last meter, whose truncated rows would look like gaps.
        return [row for row in found if row.unit_id != found[-1].unit_id]
    return found


def _differs(change: Change) -> bool:
    then, now = change
    replaced = now.previous.wh if now.previous else None
    return (then.outcome, then.code, then.old_wh) != (now.outcome, now.code or "", replaced)
