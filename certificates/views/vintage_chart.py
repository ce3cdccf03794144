"""Certificates by vintage, stacked by fuel."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any

from django.utils.safestring import SafeString

from accounts.rules.fuels import Fuel
from core import formats
from core.charts import Series, bars
from core.periods import add_months

# Over a longer span the bars are years.
MOST_MONTHS = 36
# A fuel keeps its color in every chart, whatever the filter leaves beside it.
_COLORS: dict[str, int] = {
    Fuel.WIND: 0,
    Fuel.SOLAR: 1,
    Fuel.HYDRO: 2,
    Fuel.GEOTHERMAL: 3,
    Fuel.BIOGAS: 4,
    Fuel.BIOMASS: 5,
    Fuel.OCEAN: 6,
    Fuel.LANDFILL_GAS: 7,
}


def vintage_chart(title: str, totals: Sequence[tuple[date, str, int]], **style: Any) -> SafeString:
    """Each total is a vintage, a fuel and a quantity. A month without any keeps its place."""
    first, last = min(totals)[0], max(totals)[0]
    months = (last.year - first.year) * 12 + last.month - first.month + 1
    label = formats.vintage if months <= MOST_MONTHS else lambda month: str(month.year)
    labels = list(dict.fromkeys(label(add_months(first, n)) for n in range(months)))
    sums: dict[str, Counter[str]] = defaultdict(Counter)
    for vintage, fuel, quantity in totals:
        sums[fuel][label(vintage)] += quantity
    series = [
        Series(fuel.label, [sums[fuel][one] for one in labels], _COLORS.get(fuel))
        for fuel in Fuel
        if fuel in sums
    ]
    return bars(title, labels, series, stacked=True, **style)
