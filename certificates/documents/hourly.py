from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from certificates.queries.hourly import HourlyLine
from core.models import Registry
from core.periods import format_vintage

HEADER = (
    *("Generator ID", "Unit", "Fuel", "Vintage", "Basis", "Hour starting (UTC)"),
    *("Hour starting (registry time)", "kWh"),
)
TIMED, UNTIMED, CARRIED = "Metered hour", "No interval data", "Carried from earlier months"
CORRECTED = "Above the corrected total"


def kwh(milli_wh: int) -> Decimal:
    return Decimal(milli_wh).scaleb(-6)


def hourly_rows(registry: Registry, lines: Iterable[HourlyLine]) -> Iterator[Sequence]:
    zone = registry.zone
    for batch, hours, untimed, carried, corrected in lines:
        source = (
            *(batch.generator_id, batch.unit_name, batch.get_fuel_display()),
            format_vintage(batch.vintage),
        )
        for hour, energy in hours.items():
            times = f"{hour:%Y-%m-%dT%H:%M:%SZ}", hour.astimezone(zone).isoformat()
            yield *source, TIMED, *times, kwh(energy)
        for basis, energy in ((UNTIMED, untimed), (CARRIED, carried), (CORRECTED, corrected)):
            if energy:
                yield *source, basis, None, None, kwh(energy)
