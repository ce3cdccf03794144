"""A retirement's files: the PDF, the receipt, and its energy by the hour."""

from collections import Counter
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.utils import timezone

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from certificates.documents import hourly, retirement
from certificates.operations.receipts import holders_receipt
from certificates.queries.hourly import HourlyLine, hourly_lines
from certificates.queries.retired import visible_retirements
from certificates.views.proof.parts import (
    download_pdf,
    download_receipt,
    file_actions,
    requested_download,
)
from core import charts, formats
from core.links import page_url
from core.periods import format_vintage, month_end, month_start
from core.web.components import Stat, Tab
from core.web.downloads import download_table
from core.web.listing import Listing, columns
from intervals.series import MILLI_WH_PER_WH

HOURS = range(24)


class SourceListing(Listing):
    unit = columns.Text("Unit", accessor="batch__unit_name", note="batch__generator_id", css="name")
    fuel = columns.Text("Fuel", accessor="batch__get_fuel_display")
    vintage = columns.Vintage("Vintage", accessor="batch__vintage")
    timed = columns.MWh("Given an hour")
    carried = columns.MWh("Carried")
    untimed = columns.MWh("No interval data")
    corrected = columns.MWh(hourly.CORRECTED)

    search = ["batch__unit_name", "batch__generator_id"]
    search_hint = "Unit name or generator ID"
    noun = "sources"


@page(HOLDER, ADMINISTRATOR)
def retirement_pdf(request: PageRequest, pk: int) -> HttpResponseBase:
    found = get_object_or_404(visible_retirements(request.actor), pk=pk)
    content = retirement.retirement_pdf(request.registry, request.now, found)
    return download_pdf(f"{request.registry.short_name}-retirement-{pk}", content)


@page(HOLDER, ADMINISTRATOR)
def retirement_receipt(request: PageRequest, pk: int) -> HttpResponseBase:
    found = get_object_or_404(visible_retirements(request.actor), pk=pk)
    return download_receipt(found, holders_receipt(request.registry, found))


@page(HOLDER, ADMINISTRATOR)
def retirement_hours(request: PageRequest, pk: int) -> HttpResponseBase:
    found = get_object_or_404(visible_retirements(request.actor), pk=pk)
    lines = hourly_lines(found)
    rows = hourly.hourly_rows(request.registry, lines)
    name = f"retirement-{pk}-hours"
    if file := requested_download(
        request, csv=lambda: download_table(name, "csv", hourly.HEADER, rows)
    ):
        return file

    hours: Counter[datetime] = Counter()
    sources = []
    for line in lines:
        hours.update(line.hours)
        sources.append({"batch": line.batch, **_in_wh(line)})
    labels = {"timed": "Given an hour", "carried": hourly.CARRIED, "untimed": hourly.UNTIMED}
    if corrected := any(source["corrected"] for source in sources):
        labels["corrected"] = hourly.CORRECTED
    return SourceListing(request, sources, exclude=[] if corrected else ["corrected"]).respond(
        "certificates/proof/hours.html",
        title="Hourly statement",
        lead=f"When the energy retired for {found.beneficiary} was made.",
        crumbs=[
            ("Retirements", page_url(request.registry, "certificates:retirements")),
            (str(found), page_url(request.registry, "certificates:retirement", pk)),
        ],
        corrected=corrected,
        reversed_at=found.reversed_at,
        actions=file_actions(request, "csv"),
        stats=[
            Stat("Retired", formats.integer(0 if found.reversed_at else found.quantity), "MWh"),
            *(
                Stat(label, formats.mwh(sum(source[key] for source in sources)), "MWh")
                for key, label in labels.items()
            ),
        ],
        **(_charts(request, hours) if hours else {}),
    )


def _in_wh(line: HourlyLine) -> dict[str, Any]:
    """Rounded so that the parts still add up to whole certificates."""
    exact = {"untimed": line.untimed, "carried": line.carried, "corrected": line.corrected}
    total = (line.timed + sum(exact.values())) // MILLI_WH_PER_WH
    parts = {basis: energy // MILLI_WH_PER_WH for basis, energy in exact.items()}
    return {"timed": total - sum(parts.values()), **parts}


def _charts(request: PageRequest, hours: Counter[datetime]) -> dict[str, Any]:
    """In the registry's time zone. The hour that DST repeats is shown as one."""
    cells: Counter[tuple[date, int]] = Counter()
    profile: Counter[int] = Counter()
    for hour, energy in hours.items():
        local = timezone.localtime(hour)
        cells[local.date(), local.hour] += energy
        profile[local.hour] += energy
    by_month: Counter[date] = Counter()
    for (day, _), energy in cells.items():
        by_month[month_start(day)] += energy
    months = {format_vintage(month): month for month in sorted(by_month)}
    month = months.get(request.GET.get("month", ""), by_month.most_common(1)[0][0])
    days = [month.replace(day=number) for number in range(1, month_end(month).day + 1)]
    return {
        "months": [
            Tab(formats.vintage(one), f"?month={key}", one == month) for key, one in months.items()
        ],
        "heat_map": charts.heat_map(
            f"Retired energy by day and hour, {formats.vintage(month)}",
            [f"{day:%b} {day.day}" for day in days],
            [[_chart_kwh(cells[day, hour]) for hour in HOURS] for day in days],
            unit="kWh",
        ),
        "profile": charts.bars(
            "Retired energy by hour of the day",
            [f"{hour:02d}:00" for hour in HOURS],
            [charts.Series("Retired", [_chart_kwh(profile[hour]) for hour in HOURS])],
            unit="kWh",
        ),
    }


def _chart_kwh(milli_wh: int) -> Decimal:
    return round(hourly.kwh(milli_wh), 3)
