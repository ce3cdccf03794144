"""The heat map and the line chart of one report, in the meter's time zone."""

from datetime import date, timedelta, tzinfo
from decimal import Decimal

from django.utils.safestring import SafeString

from core import charts
from intervals.chart_data import ChartData, unpack_chart_data
from intervals.models import IntervalReport
from intervals.rules.checks import check_name
from intervals.series import MINUTE, format_kwh, to_datetime, to_instant

# More rings than this hide the line that they mark.
MOST_RINGS = 200


class ReportCharts:
    def __init__(self, report: IntervalReport, zone: tzinfo) -> None:
        assert report.starts_at
        chart_data = (
            unpack_chart_data(report.picture)
            if report.picture
            else ChartData([*report.series.values], {})
        )
        self.values = chart_data.values
        self.faults = {
            index: "Failed: " + ", ".join(check_name(report.checks[p]["code"]) for p in positions)
            for index, positions in chart_data.faults.items()
        }
        start, seconds = to_instant(report.starts_at), report.interval_minutes * MINUTE
        # One more than there are intervals: each runs from its own edge to the next.
        self.edges = [to_datetime(start + n * seconds, zone) for n in range(len(self.values) + 1)]
        self.days = list(dict.fromkeys(edge.date() for edge in self.edges[:-1]))

    def heat_map(self) -> SafeString:
        """Autumn's repeated hour shows as the sum of both."""
        column = {day: index for index, day in enumerate(self.days)}
        sums: list[list[int | None]] = [[None] * 24 for _ in self.days]
        marks = {}
        for index, (start, value) in enumerate(zip(self.edges, self.values, strict=False)):
            day = column[start.date()]
            if value is not None:
                sums[day][start.hour] = (sums[day][start.hour] or 0) + value
            if index in self.faults:
                marks[day, start.hour] = self.faults[index]
        return charts.heat_map(
            "Energy by day and hour",
            [_day(day) for day in self.days],
            [[_kwh(value) for value in hours] for hours in sums],
            unit="kWh",
            marks=marks,
        )

    def line(self, day: date | None) -> SafeString:
        """The whole period, or one day of it."""
        shown = [n for n in range(len(self.values)) if day in (None, self.edges[n].date())]
        marks = [
            (x, f"(ending {self.edges[n + 1]:%H:%M}). {self.faults[n]}")
            for x, n in enumerate(shown)
            if n in self.faults
        ]
        return charts.line(
            "Energy by the end of each interval",
            [f"{self.edges[n + 1]:%H:%M}" if day else _day(self.edges[n]) for n in shown],
            [charts.Series("Net energy", [_kwh(self.values[n]) for n in shown])],
            unit="kWh",
            marks=dict(marks[:: len(marks) // MOST_RINGS + 1]),
        )


def daily_bars(report: IntervalReport) -> SafeString:
    assert report.begin_date
    kwh = [_kwh(value) for value in report.series.values]
    days = [_day(report.begin_date + timedelta(n)) for n in range(len(kwh))]
    return charts.bars("Energy by day", days, [charts.Series("Net energy", kwh)], unit="kWh")


def _kwh(milli_wh: int | None) -> Decimal | None:
    return None if milli_wh is None else Decimal(format_kwh(milli_wh))


def _day(day: date) -> str:
    return f"{day:%b} {day.day}"
