"""Self-reports and typed adjustments. They pass through the same pipeline as files."""

from datetime import datetime
from typing import Any

from core.actors import Actor
from core.db.locks import Area, locked
from core.energy import WH_PER_MWH
from core.errors import Refusal
from core.files import write_file
from core.limits import MAX_TOTAL_MWH
from generation.meter_file import MeterRow
from generation.models import Upload
from generation.operations.entrance import load_file, load_rows, queue_stored_file, send_file, start
from generation.operations.loading import LoadOptions
from generation.operations.review import report_as_seen
from generation.rules.outcomes import Code, Outcome, Verdict
from generation.typed_entry import Readings, write_entry


def enter_report(
    *,
    actor: Actor,
    now: datetime,
    row: MeterRow,
    adjustment: bool,
    readings: Readings | None = None,
    reason: str = "",
    seen: tuple[int, int] | None = None,
) -> Upload:
    """A row that would be rejected is refused with its code, so that it can be typed again.

    `seen` is the key and revision of the report that the sender means to replace.
    """
    if abs(row.wh) > MAX_TOTAL_MWH * WH_PER_MWH:
        raise Refusal(f"The total is beyond the limit of {MAX_TOTAL_MWH:,} MWh. Check the figures.")
    what = "Adjustment" if adjustment else "Self-report"

    def load(dry_run: bool) -> Verdict:
        options = LoadOptions(adjustment, Upload.Infeasible.CANCEL, dry_run)
        result = load_rows(
            actor=actor,
            now=now,
            rows=[row],
            name=what,
            options=options,
            kind=Upload.Kind.TYPED,
            mail_sender=False,
        )
        return result.verdicts[0]

    verdict = load(dry_run=True)
    if verdict.code == Code.NOT_DESIGNATED:
        load(dry_run=False)  # files the exception report
    if verdict.unit is None or verdict.code == Code.UNIT_ID_MISMATCH:
        raise Refusal(verdict.message, code=verdict.code)
    number = verdict.unit.generator_id
    row = row._replace(generator_id=number, unit_id=verdict.qre_unit_id or str(number))
    entry = write_entry(row, readings)
    if readings and verdict.code != Code.NOT_PRIMARY_UNIT:
        check = LoadOptions(adjustment, Upload.Infeasible.CONTINUE, dry_run=True)
        (verdict,) = load_file(
            actor=actor, now=now, name=what, data=entry, options=check, kind=Upload.Kind.TYPED
        ).verdicts
    if verdict.outcome == Outcome.REJECTED:
        raise Refusal(verdict.message, code=verdict.code)

    if actor.is_administrator and verdict.previous and not verdict.previous.is_issued:
        what, adjustment = "Override", False
    name = f"{what} {number} {row.vintage:%Y-%m}.csv"
    options = LoadOptions(adjustment, Upload.Infeasible.ASK, reason=reason)
    sent: dict[str, Any] = {"actor": actor, "now": now, "name": name, "options": options}
    if not seen:
        return send_file(**sent, data=entry, kind=Upload.Kind.TYPED)
    file = write_file(actor.registry, now, name, entry)
    # Once it has its place in the order of arrival, it undoes no figure that is sent later.
    with locked(actor.registry, Area.GENERATION):
        report_as_seen(actor, *seen)
        file.save()
        upload = queue_stored_file(**sent, file=file, kind=Upload.Kind.TYPED)
        upload.dispute_answers = {}
        upload.save(update_fields=["dispute_answers"])
    return start(upload, now)
