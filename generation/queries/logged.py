"""Holds reports against their log, so that nothing is built on one that was altered."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cache
from operator import attrgetter
from typing import Any

from django.db.models import Count, F, Max, OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Coalesce, TruncDate
from django.db.models.lookups import Exact

from core.errors import Conflict
from core.extensions import ExtensionPoint
from core.models import Registry
from generation.meter_file import MeterRow
from generation.models import Activity, Report, UploadRow
from generation.rules.log_replay import IMPORT, LOADS, Logged, Posted, logged_report, mismatches
from generation.rules.outcomes import Outcome, Verdict

# For each of these reports that has been credited: the last revision that was, and the Wh in all.
CREDITED: ExtensionPoint[Callable[[Collection[int]], Mapping[int, tuple[int, int]]]]
CREDITED = ExtensionPoint()

POSTED_ROWS = Q(report__isnull=False, outcome__in=[Outcome.POSTED, Outcome.PENDING])

_MOST_NAMED = 5
_AT_A_TIME = 1_000


class ReportAltered(Conflict):
    code = "report_altered"


def require_as_logged(registry: Registry, report_pks: Collection[int]) -> None:
    """Names columns but no figures, since the log may have some that the caller may not see."""
    named: list[str] = []
    for pk, columns in _altered(registry, report_pks) if report_pks else ():
        if len(named) == _MOST_NAMED:
            named.append("So do others.")
            break
        named.append(f"Report {pk} disagrees with its log in {', '.join(columns)}.")
    if named:
        raise ReportAltered(
            f"{' '.join(named)} The database was changed directly, so nothing was done. Ask the "
            "operator to run “wattledger verify_ledger”, which gives the logged values, and to "
            "put them back."
        )


def reports_beneath(verdicts: Sequence[Verdict], recorded_in: int | None = None) -> set[int]:
    """The reports that these rows reload, and any that were loaded for their days.

    It goes by what was loaded, so it finds a report that has since been moved off those days.
    `recorded_in` is the upload that has these very rows already.
    """
    posted = [v for v in verdicts if v.is_posted]
    if not posted:
        return set()
    meters = {verdict.unit for verdict in posted if verdict.unit}
    mates = {span.unit for meter in meters for span in meter.member_spans}
    others = {span.primary for unit in meters | mates for span in unit.memberships}
    earlier = UploadRow.objects.filter(
        POSTED_ROWS,
        unit__among={unit.pk for unit in meters | mates | others},
        end_date__gte=min(map(attrgetter("row.begin"), posted)),
        begin_date__lte=max(map(attrgetter("row.end"), posted)),
    ).values_list("report_id", "unit_id", "begin_date", "end_date")
    reloaded = {v.report_id for v in posted if v.report_id and v.revision != 1}
    if recorded_in:
        earlier = earlier.exclude(upload=recorded_in)
    if reloaded:
        earlier = earlier.exclude(report__among=reloaded)
    days = cache(lambda: _rows_by_meter(posted))  # Most loads find no earlier row.
    return reloaded | {
        pk
        for pk, unit, begin, end in earlier.iterator()
        if any(row.begin <= end and begin <= row.end for row in days()[unit])
    }


def _rows_by_meter(verdicts: Sequence[Verdict]) -> dict[int, list[MeterRow]]:
    """A row also counts on the meters that its units are, or have been, reported on."""
    rows = defaultdict(list)
    for verdict in verdicts:
        if meter := verdict.unit:
            units = meter.members_on(verdict.row.end)
            for other in {*units, *(s.primary for unit in units for s in unit.memberships)}:
                rows[other.pk].append(verdict.row)
    return rows


def _altered(registry: Registry, pks: Collection[int]) -> Iterator[tuple[int, list[str]]]:
    pks = set(pks)
    credited = {pk: issued for hook in CREDITED for pk, issued in hook(pks).items()}
    reports = Report.with_withdrawn.filter(pk__among=pks)
    # The usual report has no credits, and is cleared without being fetched.
    is_usual = Q(_clearly_agrees_with_log(registry), issued_revision=0, credited_wh=0)
    suspects = reports.filter(Q(pk__among=credited) | Exact(Coalesce(is_usual, False), False))
    doubtful = sorted(
        pk
        for pk, revision, wh, plain in suspects.values_list(
            "pk", "issued_revision", "credited_wh", _clearly_agrees_with_log(registry)
        )
        if not plain or (revision, wh) != credited.get(pk, (0, 0))
    )
    for start in range(0, len(doubtful), _AT_A_TIME):
        some = doubtful[start : start + _AT_A_TIME]
        logs = _by_report(Activity.objects.filter(report__among=some), Logged)
        loads = [entry for log in logs.values() for entry in log if entry.action in LOADS]
        sent = UploadRow.objects.filter(
            POSTED_ROWS,
            report__among=some,
            upload__among={load.upload_id or 0 for load in loads},
            line__among={load.line or 0 for load in loads},
        )
        rows = _by_report(sent, Posted)
        for report in Report.with_withdrawn.filter(pk__among=some).order_by("pk").values():
            pk = report["id"]
            logged = logged_report(logs[pk], rows[pk], registry.zone)
            if logged is None:
                yield pk, ["its last load"]
                continue
            revision, wh = credited.get(pk, (0, 0))
            if logged["imported_wh"] is not None:
                revision, wh = revision or 1, wh + logged["imported_wh"]
            logged["issued_revision"], logged["credited_wh"] = revision, wh
            if found := mismatches(report, logged):
                yield pk, [mismatch.column for mismatch in found]


def _clearly_agrees_with_log(registry: Registry) -> Q:
    """Clears the usual report with two index probes. `logged_report` judges the rest.

    They are scalar subqueries, since PostgreSQL may answer EXISTS by reading the whole history.
    """

    def same(*columns: str) -> Q:
        return Q(*((column, OuterRef(column)) for column in columns))

    revision = same("revision", "vintage", "end_date")
    on_its_day = Exact(TruncDate("at", tzinfo=registry.zone), OuterRef("loaded_on"))
    is_load = Q(
        revision, same("upload", "line"), on_its_day, action__in=LOADS, wh_after=OuterRef("wh")
    )
    is_current = Q(same("revision"), status_after=OuterRef("status"))
    agrees = Q(
        Exact(Max("pk"), Max("pk", filter=is_current)),
        Exact(Count("pk", filter=is_load), 1),
        Exact(Count("pk", filter=Q(action=IMPORT)), 0),
    )
    log = Activity._base_manager.filter(report=OuterRef("pk")).values("report")
    row = UploadRow._base_manager.filter(
        POSTED_ROWS, revision, same("unit", "begin_date", "wh", "limit_wh"), report=OuterRef("pk")
    )
    return Q(
        Subquery(log.annotate(agrees=agrees).values("agrees")),
        Exact(Subquery(row.values("report")[:1]), F("pk")),
        withdrawn=False,
        fuel_percentages__isnull=True,
        imported_wh__isnull=True,
    )


def _by_report(rows: QuerySet[Any], kind: Any) -> dict[int, list[Any]]:
    found = defaultdict(list)
    for pk, *fields in rows.order_by(F("pk") + 0).values_list("report_id", *kind._fields):
        found[pk].append(kind(*fields))
    return found
