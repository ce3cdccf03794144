"""Writes a judged load: each row is copied in once, and the database derives the rest from it."""

from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from typing import Any

from django.db import connection

from core.db.bulk import copy_rows, reserve_ids
from core.db.parallel import Result, compute_during
from generation.models import Activity, ExceptionReport, Report, Upload, UploadRow
from generation.rules.outcomes import Code, Verdict

_ROW_FIELDS = (
    *("line", "given_generator_id", "given_unit_id", "vintage", "begin_date", "end_date", "wh"),
    *("outcome", "code", "message", "unit", "holder", "qre", "qre_unit_id", "limit_wh"),
    *("report", "revision", "status", "old_wh", "old_status", "is_repeat", "is_extra"),
)
_REPORTS, _ROWS, _ACTIVITY = (model._meta.db_table for model in (Report, UploadRow, Activity))
_POSTED = (
    "sent.upload_id = %(upload)s AND sent.id > %(after)s AND sent.outcome IN ('posted', 'pending')"
    " AND sent.report_id IS NOT NULL"
)

_INSERT_REPORTS = f"""
INSERT INTO {_REPORTS} (id, registry_id, unit_id, holder_id, qre_id, qre_unit_id, vintage,
    begin_date, end_date, wh, limit_wh, status, revision, upload_id, line,
    loaded_on, updated_at, withdrawn, issued_revision, credited_wh)
SELECT report_id, registry_id, unit_id, holder_id, qre_id, qre_unit_id, vintage,
    begin_date, end_date, wh, limit_wh, status, revision, upload_id, line,
    %(today)s, %(now)s, false, 0, 0
FROM {_ROWS} sent WHERE {_POSTED} AND revision = 1
"""

# `disputed_wh` is kept through reloads until somebody decides on the report.
_REVISE_REPORTS = f"""
UPDATE {_REPORTS} AS report SET holder_id = sent.holder_id, qre_id = sent.qre_id,
    qre_unit_id = sent.qre_unit_id, vintage = sent.vintage, end_date = sent.end_date, wh = sent.wh,
    limit_wh = sent.limit_wh, status = sent.status, revision = sent.revision,
    upload_id = sent.upload_id, line = sent.line, loaded_on = %(today)s, updated_at = %(now)s,
    disputed_wh = CASE
        WHEN report.status IN ('holder_disputed', 'admin_disputed') THEN report.wh
        WHEN report.status IN ('registry_accepted', 'pending')
            AND report.issued_revision < report.revision THEN report.disputed_wh END
FROM {_ROWS} sent WHERE {_POSTED} AND sent.revision > 1 AND report.id = sent.report_id
"""

_LOG_ACTIVITY = f"""
INSERT INTO {_ACTIVITY} (registry_id, report_id, revision, action, at, actor_name, organization_id,
    route, reason, upload_id, line, vintage, end_date, wh_before, wh_after, status_before,
    status_after)
SELECT registry_id, report_id, revision, CASE revision WHEN 1 THEN 'load' ELSE 'reload' END,
    %(now)s, %(name)s, %(organization)s, %(route)s,
    CASE revision WHEN 1 THEN %(load_reason)s ELSE %(reload_reason)s END,
    upload_id, line, vintage, end_date, old_wh, wh, old_status, status
FROM {_ROWS} sent WHERE {_POSTED}
"""


def record_rows(upload: Upload, verdicts: Sequence[Verdict]) -> None:
    """Save the verdicts as the upload's rows, replacing any from an earlier check."""
    UploadRow.objects.filter(upload=upload).delete()
    _add_rows(upload, verdicts)


def _add_rows(upload: Upload, verdicts: Sequence[Verdict]) -> None:
    copy_rows(
        UploadRow, _ROW_FIELDS, map(_row, verdicts), registry=upload.registry_id, upload=upload.pk
    )


def post_rows(
    upload: Upload,
    verdicts: Sequence[Verdict],
    now: datetime,
    meanwhile: Callable[[], Result],
    *,
    in_parts: bool = False,
) -> Result:
    """`meanwhile` is computed while the database works, once each verdict has its report's ID.

    `in_parts` keeps the rows that the upload has posted already.
    """
    posted = [verdict for verdict in verdicts if verdict.is_posted]
    new = [verdict for verdict in posted if verdict.report_id is None]
    for verdict, pk in zip(new, reserve_ids(Report, len(new)), strict=True):
        verdict.report_id = pk
    after = max(upload.rows.values_list("pk", flat=True), default=0) if in_parts else 0
    (_add_rows if in_parts else record_rows)(upload, verdicts)
    _file_exceptions(upload, verdicts, now)
    derive = partial(_derive_reports, upload, now, after, len(posted), len(new))
    return compute_during(derive, meanwhile)


def _derive_reports(upload: Upload, now: datetime, after: int, posted: int, new: int) -> None:
    parameters: dict[str, Any] = {
        "upload": upload.pk,
        "after": after,
        "today": connection.ops.adapt_datefield_value(upload.registry.today(now)),
        "now": connection.ops.adapt_datetimefield_value(now),
        "name": upload.sender_name,
        "organization": upload.organization_id,
        "route": str(upload.route),
        "load_reason": _reason(upload, is_reload=False),
        "reload_reason": _reason(upload, is_reload=posted > new),
    }
    with connection.cursor() as cursor:
        if new:
            cursor.execute(_INSERT_REPORTS, parameters)
        if posted > new:
            cursor.execute(_REVISE_REPORTS, parameters)
        if posted:
            cursor.execute(_LOG_ACTIVITY, parameters)


def _reason(upload: Upload, *, is_reload: bool) -> str:
    """What the activity log says of a revision."""
    what = ""
    if upload.adjustment:
        what = "Prior-period adjustment"
    elif is_reload and upload.organization.is_administration:
        what = "Administrator’s override"
    return ": ".join(filter(None, (what, upload.reason)))


def _row(verdict: Verdict) -> tuple[Any, ...]:
    previous = verdict.previous
    return (
        *verdict.row,
        verdict.outcome,
        verdict.code or "",
        verdict.message,
        verdict.unit.pk if verdict.unit else None,
        verdict.holder_id,
        verdict.qre_id,
        verdict.qre_unit_id,
        verdict.limit_wh,
        verdict.report_id,
        verdict.revision,
        verdict.status,
        previous.wh if previous else None,
        previous.status if previous else "",
        verdict.is_repeat,
        verdict.is_extra,
    )


def _file_exceptions(upload: Upload, verdicts: Sequence[Verdict], now: datetime) -> None:
    copy_rows(
        ExceptionReport,
        ("line", "given_unit_id", "begin_date", "end_date", "wh", "unit"),
        [
            (v.row.line, v.row.unit_id, v.row.begin, v.row.end, v.row.wh, _suspect(v))
            for v in verdicts
            if v.code == Code.NOT_DESIGNATED
        ],
        registry=upload.registry_id,
        upload=upload.pk,
        organization=upload.organization_id,
        code=Code.NOT_DESIGNATED,
        filed_at=now,
    )


def _suspect(verdict: Verdict) -> int | None:
    return verdict.suspected_unit.pk if verdict.suspected_unit else None
