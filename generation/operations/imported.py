"""Storing the reports that another registry issued, with the evidence that any report has."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from itertools import islice
from typing import Any, NamedTuple

from accounts.queries.timelines import load_timelines
from accounts.rules.timeline import UnitTimeline
from core.actors import Actor, Party
from core.db.bulk import copy_rows, reserve_ids
from core.db.locks import Area, locked
from generation.meter_file import MeterRow
from generation.models import Activity, Report, Upload, UploadRow
from generation.results import describe_counts
from generation.rules.feasibility import Feasibility
from generation.rules.log_replay import describe_fuels
from generation.rules.outcomes import Outcome
from generation.rules.review import Status

_AT_A_TIME = 20_000
_STATUS = Status.REGISTRY_ACCEPTED
_FIGURES = (
    *("line", "vintage", "end_date", "wh", "begin_date"),
    *("unit", "holder", "qre", "qre_unit_id", "limit_wh"),
)


class ImportedReport(NamedTuple):
    line: int
    # The meter's primary unit.
    unit_pk: int
    vintage: date
    begin: date
    end: date
    wh: int
    fuel_percentages: Mapping[str, str] | None = None
    # See `Report.imported_parts`.
    parts: Sequence[tuple[int, str, int]] | None = None


def store_imported_reports(
    *, actor: Actor, now: datetime, name: str, rows: Iterable[ImportedReport]
) -> int:
    """They count as issued, and earn no credit here. The caller has checked their periods."""
    actor.require(Party.ADMINISTRATOR)
    rows, count, upload = iter(rows), 0, None
    meters: dict[int, UnitTimeline] = {}
    with locked(actor.registry, Area.GENERATION):
        while some := list(islice(rows, _AT_A_TIME)):
            upload = upload or create_import_upload(actor, now, name)
            meters |= load_timelines({row.unit_pk for row in some}.difference(meters))
            _store(upload, now, some, meters)
            count += len(some)
        if upload:
            upload.counts = dict.fromkeys(Outcome.values, 0) | {Outcome.POSTED.value: count}
            upload.summary = describe_counts(upload.counts)
            upload.save(update_fields=["counts", "summary"])
    return count


def create_import_upload(actor: Actor, now: datetime, name: str) -> Upload:
    return Upload.objects.create(
        registry=actor.registry,
        organization_id=actor.organization_id,
        sender_name=actor.name,
        route=actor.route,
        kind=Upload.Kind.IMPORTED,
        name=name,
        infeasible=Upload.Infeasible.CONTINUE,
        state=Upload.State.DONE,
        acceptance=Upload.Acceptance.ALL,
        received_at=now,
        queued_at=now,
        finished_at=now,
    )


def _figures(
    rows: list[ImportedReport], meters: Mapping[int, UnitTimeline]
) -> Iterator[tuple[Any, ...]]:
    limits = {pk: Feasibility(meters[pk]) for pk in {row.unit_pk for row in rows}}
    for line, pk, vintage, begin, end, wh, *_ in rows:
        limit_wh = limits[pk].limit_for(MeterRow(line, None, "", vintage, begin, end, wh))
        yield line, vintage, end, wh, begin, pk, *meters[pk].parties_of(vintage, end), limit_wh


def _store(
    upload: Upload, now: datetime, rows: list[ImportedReport], meters: Mapping[int, UnitTimeline]
) -> None:
    figures = _figures(rows, meters)
    keyed = list(zip(reserve_ids(Report, len(rows)), rows, figures, strict=True))
    first = {"registry": upload.registry_id, "revision": 1}
    copy_rows(
        Report,
        ("id", "credited_wh", "imported_wh", "fuel_percentages", "imported_parts", *_FIGURES),
        (
            (pk, row.wh, row.wh, row.fuel_percentages or None, row.parts, *own)
            for pk, row, own in keyed
        ),
        **first,
        upload=upload.pk,
        status=_STATUS,
        withdrawn=False,
        issued_revision=1,
        loaded_on=upload.registry.today(now),
        updated_at=now,
    )
    copy_rows(
        UploadRow,
        ("report", "given_generator_id", *_FIGURES),
        ((pk, meters[row.unit_pk].generator_id, *own) for pk, row, own in keyed),
        **first,
        upload=upload.pk,
        status=_STATUS,
        outcome=Outcome.POSTED,
        **dict.fromkeys(("code", "message", "given_unit_id", "old_status"), ""),
    )
    logged = {
        **first,
        "at": now,
        "actor_name": upload.sender_name,
        "organization": upload.organization_id,
        "route": upload.route,
        "status_after": _STATUS,
    }
    copy_rows(
        Activity,
        ("report", "line", "vintage", "end_date", "wh_after"),
        ((pk, *own[:4]) for pk, _, own in keyed),
        **logged,
        upload=upload.pk,
        action=Activity.Action.IMPORT,
        reason="Issued by the old registry",
        status_before="",
    )
    copy_rows(
        Activity,
        ("report", "wh_before", "wh_after", "reason"),
        (
            (pk, row.wh, row.wh, describe_fuels(row.fuel_percentages))
            for pk, row, _ in keyed
            if row.fuel_percentages
        ),
        **logged,
        action=Activity.Action.FUELS,
        status_before=_STATUS,
    )
