"""Writes a series as a Green Button feed whose resources are valid against the ESPI schema."""

import uuid
from datetime import UTC, datetime, tzinfo
from itertools import groupby
from urllib.parse import quote
from xml.sax.saxutils import escape, quoteattr

from intervals.formats.contents import ReadingType
from intervals.formats.espi_quality import Codes, by_end
from intervals.formats.values import printable
from intervals.series import Series, to_datetime

ESPI = "http://naesb.org/espi"
_ROOT = "/espi/1_1/resource"
_REVERSE, _NET = 19, 4


def write(
    series: Series,
    *,
    meter: str,
    title: str,
    zone: tzinfo,
    updated: datetime,
    source: ReadingType | None = None,
) -> str:
    """One block for each local day. Values are mWh, so nothing is rounded.

    Pure outflow is written as a reverse series. With any inflow it is a net series, in which the
    standard counts inflow as positive. It has no quality but what its `source` had.
    """
    source = source or ReadingType()
    flow = _NET if min(series.values) < 0 else _REVERSE
    written = series.negated() if flow == _NET else series
    stamp = f"{updated.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    point = f"{_ROOT}/UsagePoint/{quote(meter, safe='')}"
    reading = f"{point}/MeterReading/{series.start}"
    reading_type = source.address or f"{_ROOT}/ReadingType/{flow}-{series.seconds}"

    def head(address: str, name: str, atom_id: str = "") -> str:
        return (
            f"<id>{escape(atom_id) or uuid.uuid5(uuid.NAMESPACE_URL, address).urn}</id>"
            f"<title>{escape(printable(name, 256))}</title><updated>{stamp}</updated>"
        )

    def entry(
        kind: str, address: str, name: str, body: str, *related: str, atom_id: str = ""
    ) -> str:
        links = [("self", address), ("up", address.rpartition("/")[0])]
        links += [("related", href) for href in related]
        return (
            f"<entry>{head(address, name, atom_id)}<published>{stamp}</published>\n"
            + "".join(f'<link rel="{rel}" href={quoteattr(href)}/>\n' for rel, href in links)
            + f'<content type="application/xml"><{kind} xmlns="{ESPI}">{body}</{kind}></content>'
            + "</entry>\n"
        )

    description = _elements(
        accumulationBehaviour=4,
        commodity=1,
        defaultQuality=source.default_quality,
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
        entry(
            "ReadingType",
            reading_type,
            source.name or "Energy in mWh",
            description,
            atom_id=source.id,
        ),
    ]
    qualities = by_end(source.qualities, series.seconds)
    starts = (end - series.seconds for end in series.ends)
    pairs = zip(starts, written.values, strict=True)
    for day, readings in groupby(pairs, key=lambda pair: to_datetime(pair[0], zone).date()):
        block = _block(list(readings), series.seconds, qualities)
        entries.append(entry("IntervalBlock", f"{reading}/IntervalBlock/{day}", str(day), block))
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<feed xmlns="http://www.w3.org/2005/Atom">\n'
        f"{head(f'{reading}/feed', title)}<author><name>Wattledger</name></author>\n"
        f"{''.join(entries)}</feed>\n"
    )


def _block(readings: list[tuple[int, int]], seconds: int, qualities: dict[int, Codes]) -> str:
    first, last = readings[0][0], readings[-1][0]
    return _elements(interval=_elements(duration=last + seconds - first, start=first)) + "".join(
        f"\n<IntervalReading>{_marks(qualities.get(start + seconds, ()))}"
        f"<timePeriod><duration>{seconds}</duration><start>{start}</start>"
        f"</timePeriod><value>{value}</value></IntervalReading>"
        for start, value in readings
    )


def _marks(codes: Codes) -> str:
    return "".join(_elements(ReadingQuality=_elements(quality=code)) for code in codes)


def _elements(**children: object) -> str:
    return "".join(
        f"<{name}>{content}</{name}>" for name, content in children.items() if content is not None
    )
