"""Writes a series as a Green Button feed whose resources are valid against the ESPI schema."""

import uuid
from datetime import UTC, datetime, tzinfo
from itertools import groupby
from urllib.parse import quote
from xml.sax.saxutils import escape

from intervals.formats.values import printable
from intervals.series import Series, to_datetime

ESPI = "http://naesb.org/espi"
_ROOT = "/espi/1_1/resource"
_VALIDATED, _REVERSE, _NET = 17, 19, 4


def write(series: Series, *, meter: str, title: str, zone: tzinfo, updated: datetime) -> str:
    """One block for each local day. Values are mWh, so nothing is rounded.

    Pure outflow is written as a reverse series. With any inflow it is a net series, in which the
    standard counts inflow as positive.
    """
    flow = _NET if min(series.values) < 0 else _REVERSE
    written = series.negated() if flow == _NET else series
    stamp = f"{updated.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    point = f"{_ROOT}/UsagePoint/{quote(meter, safe='')}"
    reading = f"{point}/MeterReading/{series.start}"
    reading_type = f"{_ROOT}/ReadingType/{flow}-{series.seconds}"

    def head(address: str, name: str) -> str:
        return (
            f"<id>{uuid.uuid5(uuid.NAMESPACE_URL, address).urn}</id>"
            f"<title>{escape(printable(name, 200))}</title><updated>{stamp}</updated>"
        )

    def entry(kind: str, address: str, name: str, body: str, *related: str) -> str:
        links = [("self", address), ("up", address.rpartition("/")[0])]
        links += [("related", href) for href in related]
        return (
            f"<entry>{head(address, name)}<published>{stamp}</published>\n"
            + "".join(f'<link rel="{rel}" href="{href}"/>\n' for rel, href in links)
            + f'<content type="application/xml"><{kind} xmlns="{ESPI}">{body}</{kind}></content>'
            + "</entry>\n"
        )

    description = _elements(
        accumulationBehaviour=4,
        commodity=1,
        defaultQuality=_VALIDATED,
        flowDirection=flow,
        intervalLength=series.seconds,
        kind=12,
        powerOfTenMultiplier=-3,
        uom=72,
    )
    electricity = _elements(ServiceCategory=_elements(kind=0))
    entries = [
        entry("UsagePoint", point, title, electricity, f"{point}/MeterReading"),
        entry("MeterReading", reading, "Energy", "", f"{reading}/IntervalBlock", reading_type),
        entry("ReadingType", reading_type, "Energy in mWh", description),
    ]
    starts = (end - series.seconds for end in series.ends)
    pairs = zip(starts, written.values, strict=True)
    for day, readings in groupby(pairs, key=lambda pair: to_datetime(pair[0], zone).date()):
        block = _block(list(readings), series.seconds)
        entries.append(entry("IntervalBlock", f"{reading}/IntervalBlock/{day}", str(day), block))
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<feed xmlns="http://www.w3.org/2005/Atom">\n'
        f"{head(f'{reading}/feed', title)}<author><name>Wattledger</name></author>\n"
        f"{''.join(entries)}</feed>\n"
    )


def _block(readings: list[tuple[int, int]], seconds: int) -> str:
    first, last = readings[0][0], readings[-1][0]
    return _elements(interval=_elements(duration=last + seconds - first, start=first)) + "".join(
        f"\n<IntervalReading><timePeriod><duration>{seconds}</duration><start>{start}</start>"
        f"</timePeriod><value>{value}</value></IntervalReading>"
        for start, value in readings
    )


def _elements(**children: object) -> str:
    return "".join(f"<{name}>{content}</{name}>" for name, content in children.items())
