from typing import Any
from zoneinfo import ZoneInfo

from django.db.models import QuerySet
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, render

from accounts.access import EVERYONE, PageRequest, page
from accounts.queries.tenures import unit_in
from core import formats
from core.links import page_url
from core.web.components import Action, Stat
from core.web.downloads import download
from core.web.listing import Listing, columns, filters
from core.web.tones import Tone, badge
from generation.queries.reports import visible_reports as visible_generation
from intervals.models import Grant, IntervalReport
from intervals.queries.reports import BULKY, visible_reports, visible_uploads, with_standing
from intervals.report_files import export_report
from intervals.rules.checks import Result, check_name
from intervals.series import format_instant, format_kwh, to_instant
from intervals.sources import kept_loops
from intervals.views.charts import ReportCharts, daily_bars
from intervals.views.sections import tabs, upload_actions

Standing = IntervalReport.Standing
TONES: dict[str, Tone] = {Standing.CURRENT: "good"}
MOST_VERSIONS = 20
# The checks that an approval or an exception can affect, and the kind that does, if only one can.
EXCUSABLE = {
    "interval_length": Grant.Kind.INTERVAL,
    "sum": Grant.Kind.SUM,
    "deadline": Grant.Kind.DEADLINE,
    "period_end": None,
    "format": None,
}


class ReportListing(Listing):
    meter = columns.Link("Meter", to="intervals:report", note="reference", css="name")
    begin_date = columns.Day("From")
    end_date = columns.Day("To")
    readings = columns.Integer("Readings")
    wh = columns.KWh("Net energy")
    status = columns.Badge("Status", accessor="standing", note="failed_checks")
    failed_checks = columns.Text("Failed checks", visible=False)
    sender = columns.Text("Sender", accessor="organization__name")
    received_at = columns.Day("Received")

    search = ["meter", "reference"]
    search_hint = "Unit name, generator ID or reference"
    filters = {
        "status": filters.Choice("Status", Standing.choices, field_name="standing"),
        "vintage": filters.Month("Vintage"),
        "unit": filters.Id("Unit"),
    }
    ordering = ["-received_at"]
    noun = "interval reports"
    empty = (
        "Reports appear here once a QRE uploads a meter's readings as Clean Peak JSON, EDI 867, "
        "Green Button XML or interval CSV."
    )

    def render_status(self, record: IntervalReport) -> str:
        return badge(record.standing, record.standing_label, TONES.get(record.standing, ""))

    def value_status(self, record: IntervalReport) -> str:
        return record.standing_label


def listed(reports: QuerySet[IntervalReport]) -> QuerySet[IntervalReport]:
    return with_standing(reports).select_related("organization").defer(*BULKY)


@page(*EVERYONE)
def report_list(request: PageRequest) -> HttpResponseBase:
    return ReportListing(request, listed(visible_reports(request.actor))).respond(
        title="Interval data", tabs=tabs(request, "reports"), actions=upload_actions(request)
    )


@page(*EVERYONE)
def report_detail(request: PageRequest, pk: int) -> HttpResponseBase:
    visible = with_standing(visible_reports(request.actor))
    report = get_object_or_404(
        visible.select_related("unit", "upload__file", "organization"), pk=pk
    )
    zone = request.registry.zone
    if report.unit and report.vintage:
        zone = ZoneInfo(unit_in(report.unit, report.vintage).time_zone)
    checks = [{**check, "name": check_name(check["code"])} for check in report.checks]
    context: dict[str, Any] = {
        "title": report.meter,
        "lead": _lead(report),
        "crumbs": [("Interval data", page_url(request.registry, "intervals:reports"))],
        "report": report,
        "tone": TONES.get(report.standing, ""),
        "stats": _stats(report),
        "facts": _facts(report, zone),
        "checks": checks,
        "loops": _loops(report),
        "failures": [check for check in checks if check["result"] == Result.FAILED],
        "grant_url": _grant_url(request, report),
        "sees_file": visible_uploads(request.actor).filter(pk=report.upload_id).exists(),
        "generation": visible_generation(request.actor).filter(pk=report.report_id or 0).first(),
    }
    if report.unit:
        same_period = visible.filter(unit=report.unit, begin_date=report.begin_date)
        context["versions"] = same_period.defer(*BULKY).order_by("-pk")[:MOST_VERSIONS]
    if report.values is not None and report.is_daily:
        context["days_chart"] = daily_bars(report)
    elif report.values is not None:
        context["actions"] = [
            Action(label, page_url(request.registry, "intervals:export", pk, extension))
            for extension, label in (("csv", "Download CSV"), ("xml", "Download Green Button"))
        ]
    if (report.values is not None or report.picture) and not report.is_daily:
        charts = ReportCharts(report, zone)
        day = next((day for day in charts.days if str(day) == request.GET.get("day")), None)
        context |= {"heat_map": charts.heat_map(), "line": charts.line(day), "zone": zone}
        context |= {"days": charts.days, "day": day, "has_marks": bool(charts.faults)}
    return render(request, "intervals/report.html", context)


@page(*EVERYONE)
def export(request: PageRequest, pk: int, extension: str) -> HttpResponseBase:
    report = get_object_or_404(visible_reports(request.actor).select_related("unit"), pk=pk)
    return download(*export_report(report, extension))


def _lead(report: IntervalReport) -> str:
    if report.period is None:
        return "Interval report with no readable timestamp"
    return f"Interval report for {formats.day(report.begin_date)} to {formats.day(report.end_date)}"


def _loops(report: IntervalReport) -> list[tuple[str, str, str]]:
    """Each one's name, kWh and BPT02, where the report adds up several."""
    return [
        (str(key), formats.kwh(series.total_wh), reference)
        for key, series, reference in (kept_loops(report) if report.loop_values else ())
    ]


def _stats(report: IntervalReport) -> list[Stat]:
    made = [check["result"] for check in report.checks if check["result"] != Result.SKIPPED]
    counts = {
        "with a warning": made.count(Result.WARNING),
        "skipped": len(report.checks) - len(made),
    }
    return [
        Stat("Net energy", formats.kwh(report.wh), "kWh"),
        Stat(
            "Readings",
            formats.integer(report.readings),
            note="One for each day"
            if report.is_daily
            else f"Every {report.interval_minutes:,} minutes",
        ),
        Stat(
            "Checks passed",
            f"{made.count(Result.PASSED)} of {len(made)}",
            note=", ".join(f"{count} {what}" for what, count in counts.items() if count),
        ),
    ]


def _facts(report: IntervalReport, zone: ZoneInfo) -> list[tuple[str, str]]:
    register = report.register_milli_wh
    facts = {
        "Starts": report.starts_at and format_instant(to_instant(report.starts_at), zone),
        "Ends": report.ends_at and format_instant(to_instant(report.ends_at), zone),
        "Vintage": report.vintage and formats.vintage(report.vintage),
        "Register": register is not None and f"{format_kwh(register, grouped=True)} kWh",
        "Format": report.upload.get_format_display(),
        "Reference": report.reference,
        "Corrects": report.corrects,
        "Sender": report.organization.name,
        "Received": formats.moment(report.received_at),
    }
    return [(label, value) for label, value in facts.items() if value]


def _grant_url(request: PageRequest, report: IntervalReport) -> str:
    """The form for an approval or exception, filled in for the first check that one can mend."""
    failed = report.failed_checks.split(", ")
    kinds = [kind for check, kind in EXCUSABLE.items() if check in failed]
    if not (kinds and report.unit and request.actor.is_administrator and request.actor.can_write):
        return ""
    kind = kinds[0]
    if report.is_week and "period_end" in failed:
        kind = Grant.Kind.WEEKLY
    return page_url(
        request.registry,
        "intervals:new_grant",
        generator_id=report.unit.generator_id,
        kind=kind or "",
        minutes=report.interval_minutes if kind == Grant.Kind.INTERVAL else "",
        first_day=report.begin_date or "",
        last_day=report.end_date or "",
    )
