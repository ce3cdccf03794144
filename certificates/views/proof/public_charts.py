from collections import Counter
from collections.abc import Sequence

from django.utils.safestring import SafeString

from certificates.queries.public_totals import MEASURES, Total
from certificates.views.vintage_chart import vintage_chart
from core import formats
from core.charts import Series, bars
from core.web.components import Stat


def total_stats(totals: Sequence[Total], url: str = "") -> list[Stat]:
    sums = {name: sum(getattr(total, name) for total in totals) for name in MEASURES}
    return [Stat(f"Certificates {name}", formats.integer(sums[name]), url=url) for name in MEASURES]


def by_vintage(totals: Sequence[Total], measure: str) -> SafeString:
    measured = [(total.vintage, total.fuel, getattr(total, measure)) for total in totals]
    return vintage_chart(f"Certificates {measure} by vintage", measured, unit="MWh")


def by_state(totals: Sequence[Total]) -> SafeString:
    issued: Counter[str] = Counter()
    retired: Counter[str] = Counter()
    for total in totals:
        issued[total.state] += total.issued
        retired[total.state] += total.retired
    states = [state for state, _ in issued.most_common()]
    series = [
        Series(name, [counts[state] for state in states])
        for name, counts in (("Issued", issued), ("Retired", retired))
    ]
    return bars("Certificates issued and retired by state", states, series, unit="MWh")
