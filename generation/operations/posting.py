"""Writes a judged load: each row's verdict, its report, and its line in the activity log."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from operator import attrgetter
from typing import Any

from django.db import connection

from core.db.bulk import copy_rows, reserve_ids
from core.db.parallel import Result, execute_later, later, pipelined
from generation.models import Activity, ExceptionReport, Report, Upload, UploadRow
from generation.rules.outcomes import Code, Verdict

_ROW_FIELDS = (
    *("line", "given_generator_id", "given_unit_id", "vintage", "begin_date", "end_date", "wh"),
    *("outcome", "code", "message", "unit", "holder", "qre", "qre_unit_id", "limit_wh"),
    *("report", "revision", "status", "old_wh", "old_status", "is_repeat", "is_extra"),
)
_REPORT_FIELDS = (
    *("id", "unit", "holder", "qre", "qre_unit_id", "limit_wh", "status"),
    *("line", "vintage", "begin_date", "end_date", "wh"),
)
_REVISION_FIELDS = ("report", "status_after", "line", "vintage", "end_date", "wh_after")
_new_report = attrgetter(
    *("report_id", "unit.pk", "holder_id", "qre_id", "qre_unit_id", "limit_wh", "status"),
    *("row.line", "row.vintage", "row.begin", "row.end", "row.wh"),
)
_revision = ("report_id", "status", "row.line", "row.vintage", "row.end", "row.wh")

# `disputed_wh` is kept through reloads until somebody decides on the report.
_REVISE_REPORTS = f"""
UPDATE {Report._meta.db_table} AS report SET holder_id = sent.holder_id, qre_id = sent.qre_id,
    qre_unit_id = sent.qre_unit_id, vintage = sent.vintage, end_date = sent.end_date, wh = sent.wh,
    limit_wh = sent.limit_wh, status = sent.status, revision = sent.revision,
    upload_id = sent.upload_id, line = sent.line, loaded_on = %(today)s, updated_at = %(now)s,
    disputed_wh = CASE
        WHEN report.status IN ('holder_disputed', 'admin_disputed') THEN report.wh
        WHEN report.status IN ('registry_accepted', 'pending')
            AND report.issued_revision < report.revision THEN report.disputed_wh END
FROM {UploadRow._meta.db_table} sent
WHERE sent.upload_id = %(upload)s AND sent.id > %(after)s AND sent.outcome IN ('posted', 'pending')
    AND sent.revision > 1 AND report.id = sent.report_id
"""


def record_rows(upload: Upload, verdicts: Sequence[Verdict]) -> None:
    """Save verdicts that are not to post, replacing the upload's rows from an earlier check."""
    UploadRow.objects.filter(upload=upload).delete()
    for verdict in verdicts:
        if verdict.is_posted and verdict.revision == 1:
            verdict.report_id = None
    _add_rows(upload, verdicts)


def post_rows(
    upload: Upload,
    verdicts: Sequence[Verdict],
    now: datetime,
    meanwhile: Callable[[], Result],
    *,
    in_parts: bool = False,
) -> Result:
    """`meanwhile` is computed while the database works, once each verdict has its report's ID."""
    with pipelined():
        add_new_reports(upload, now, len(verdicts), verdicts)
        finish_posting(upload, verdicts, now, in_parts=in_parts)
        return meanwhile()


def add_new_reports(upload: Upload, now: datetime, most: int, verdicts: Iterable[Verdict]) -> None:
    """Posting begins here. The database takes a report in while `verdicts` judges the next."""
    ids = iter(reserve_ids(Report, most))

    def numbered() -> Iterator[Verdict]:
        for verdict in verdicts:
            if verdict.revision == 1 and verdict.is_posted:
                verdict.report_id = next(ids)
                yield verdict

    same = {"registry": upload.registry_id, "upload": upload.pk, "revision": 1}
    same |= {"withdrawn": False, "issued_revision": 0, "credited_wh": 0}
    rows, today = map(_new_report, numbered()), upload.registry.today(now)
    copy_rows(Report, _REPORT_FIELDS, rows, loaded_on=today, updated_at=now, **same)


def finish_posting(
    upload: Upload, verdicts: Sequence[Verdict], now: datetime, *, in_parts: bool = False
) -> None:
    """The rows of an earlier check are replaced, unless the upload posts `in_parts`."""
    after = max(upload.rows.values_list("pk", flat=True), default=0) if in_parts else 0
    if not in_parts:
        later(UploadRow.objects.filter(upload=upload).delete)
    _add_rows(upload, verdicts)
    posted = [verdict for verdict in verdicts if verdict.is_posted]
    loads = map(attrgetter(*_revision), (verdict for verdict in posted if verdict.revision == 1))
    logged = _logged(upload, now, Activity.Action.LOAD)
    copy_rows(Activity, _REVISION_FIELDS, loads, revision=1, status_before="", **logged)
    if reloads := [verdict for verdict in posted if verdict.revision != 1]:
        _revise_reports(upload, reloads, now, after)
    if len(posted) < len(verdicts):
        _file_exceptions(upload, verdicts, now)


def _add_rows(upload: Upload, verdicts: Iterable[Verdict]) -> None:
    copy_rows(
        UploadRow, _ROW_FIELDS, map(_row, verdicts), registry=upload.registry_id, upload=upload.pk
    )


def _revise_reports(upload: Upload, reloads: list[Verdict], now: datetime, after: int) -> None:
    today = connection.ops.adapt_datefield_value(upload.registry.today(now))
    moment = connection.ops.adapt_datetimefield_value(now)
    values = {"upload": upload.pk, "after": after, "today": today, "now": moment}
    execute_later(_REVISE_REPORTS, values)
    fields = (*_REVISION_FIELDS, "revision", "wh_before", "status_before")
    rows = map(attrgetter(*_revision, "revision", "previous.wh", "previous.status"), reloads)
    copy_rows(Activity, fields, rows, **_logged(upload, now, Activity.Action.RELOAD))


def _logged(upload: Upload, now: datetime, action: Activity.Action) -> dict[str, Any]:
    return {
        "registry": upload.registry_id,
        "upload": upload.pk,
        "action": action,
        "at": now,
        "actor_name": upload.sender_name,
        "organization": upload.organization_id,
        "route": upload.route,
        "reason": _reason(upload, is_reload=action is Activity.Action.RELOAD),
    }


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
