"""Daily totals, whose intervals last 23, 24 or 25 hours."""

from dataclasses import dataclass
from datetime import UTC, datetime, time, tzinfo

from intervals.series import DAY, HOUR, Series, to_datetime, to_instant


@dataclass
class DailySeries(Series):
    """Each reading ends at a midnight in `zone`."""

    zone: tzinfo = UTC

    @classmethod
    def of(cls, series: Series, zone: tzinfo) -> "DailySeries":
        return cls(DAY, series.ends, series.values, series.faults, zone)

    def start_of(self, end: int) -> int:
        day = to_datetime(end - 12 * HOUR, self.zone).date()
        return to_instant(datetime.combine(day, time(), self.zone))

    def between(self, start: int, end: int) -> "DailySeries":
        return self.of(super().between(start, end), self.zone)
