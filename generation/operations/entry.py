"""Self-reports and typed adjustments. They pass through the same pipeline as files."""

from datetime import datetime

from core.actors import Actor
from core.energy import WH_PER_MWH
from core.errors import Refusal
from core.limits import MAX_TOTAL_MWH
from generation.meter_file import MeterRow
from generation.models import Upload
from generation.operations.entrance import load_file, load_rows, send_file
from generation.operations.loading import LoadOptions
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
) -> Upload:
    """A row that would be rejected is refused with its code, so that it can be typed again."""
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
    return send_file(
        actor=actor,
        now=now,
        name=f"{what} {number} {row.vintage:%Y-%m}.csv",
        data=entry,
        options=LoadOptions(adjustment, Upload.Infeasible.ASK, reason=reason),
        kind=Upload.Kind.TYPED,
    )
