"""What the lines above a table say about its readings."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from intervals.formats.exports import vocabulary
from intervals.formats.exports.vocabulary import DOUBTFUL, NOT_ENERGY, Flow, Unit, words

_KEYS_OF_CHANNELS = re.compile(r"\b(direction|flow|channel|register|type|measurement|quantity)\b")
_KEYS_OF_SERVICES = re.compile(r"\b(commodity|resource|service( type)?|type of readings?)$")
# "CSV export" and "Generated on Monday" are about the file.
_ABOUT_THE_FILE = re.compile(
    r"\b(csv|data|file|report) export\b|\b(export(ed)?|generated|produced|received) (on|at|by|date)"
    r"\b|\breport generated\b|^(data )?(exported|generated|export)( [0-9]|$)"
)
_INFLOW = re.compile(r"\b(usage|consumption|consumed|delivered|imported)\b")


class Titles(NamedTuple):
    meter: str = ""
    other_names: tuple[str, ...] = ()
    # The line that gives the channel, and whether it does so outright, as "Direction: Received".
    channel: str = ""
    is_declared: bool = False
    unit: Unit | None = None
    says_usage: bool = False
    zone: str = ""
    side: str = ""
    multiplier: str = ""
    # A mark of quality for every reading, unless it says that they were measured.
    estimate: str = ""


def read_titles(rows: Iterable[list[str]], earlier: Titles) -> Titles:
    """What a block's titles leave out stays as the block before had it."""
    found: dict[str, Any] = {}
    names: dict[int, str] = {}
    units: dict[bool, set[Unit]] = {True: set(), False: set()}
    for row in rows:
        text = " ".join(filter(None, row)).lstrip("# ")
        key, value = _pair(row)
        said = words(text)
        rank = None if key in ("name", "service") else vocabulary.meter_rank(key)
        if rank is not None and re.search("[0-9]", value) and not vocabulary.is_label(value):
            names[rank] = value.strip("'\"=")
            continue
        if _INFLOW.search(said):
            found["says_usage"] = True
        is_keyed = bool(vocabulary.UNIT_HEADING.search(key))
        unit = vocabulary.unit_of(value if is_keyed else re.sub(r"[0-9] ?[kKMG]?W\w*", "", text))
        if unit and (is_keyed or (unit != NOT_ENERGY and not unit.is_power)):
            units[is_keyed].add(unit)
        if _KEYS_OF_SERVICES.search(key) and re.fullmatch("(natural )?gas|water", words(value)):
            units[True].add(NOT_ENERGY)
        if _KEYS_OF_CHANNELS.search(key) and (
            vocabulary.is_label(value) or vocabulary.CHANNEL_HEADING.search(key)
        ):
            found |= {
                "channel": vocabulary.direction_code(value, key) or value,
                "is_declared": True,
            }
        elif _names_a_channel(text) and not found.get("is_declared"):
            found |= {
                "channel": re.sub(r"\S*[0-9]\S*", "", text).strip(" ,:-"),
                "is_declared": False,
            }
        if re.search(r"\b(time ?zone|tz|utc offset)$", key):
            found["zone"] = value
        elif clock := re.search(r"(?i)\btimes?\w*\b.*\bin (UTC|GMT|[ECMP]ST)\b", text):
            found["zone"] = clock[1]
        if side := re.search(r"\b(?:interval|hour|period) (begin|end)(?:n?ing)\b", said):
            found["side"] = "end" if side[1] == "end" else "start"
        if vocabulary.MULTIPLIER.search(key):
            found["multiplier"] = value
        is_about_quality = vocabulary.QUALITY_HEADING.search(key) or _KEYS_OF_CHANNELS.search(key)
        if is_about_quality and (vocabulary.says_estimate(value) or vocabulary.says_doubt(value)):
            found["estimate"] = value
        elif is_about_quality and vocabulary.MEASURED.search(words(value)):
            found["estimate"] = ""
    if stated := units[True] or units[False]:
        found["unit"] = stated.pop() if len(stated) == 1 else DOUBTFUL
    if names:
        best, *others = (names[rank] for rank in sorted(names))
        found |= {"meter": best, "other_names": tuple(others)}
    return earlier._replace(**found)


def _pair(row: list[str]) -> tuple[str, str]:
    """The key, as words, and the value of "Meter,123", "Meter: 123" or "Meter 123"."""
    filled = [text for text in row if text]
    if len(filled) > 1:
        return words(filled[0]), filled[1]
    pair = re.fullmatch(r"([^:=]+)[:=] *(.+)|([A-Za-z #.]+) (\S*[0-9]\S*)", "".join(filled))
    return (words(pair[1] or pair[3]), pair[2] or pair[4]) if pair else ("", "")


def _names_a_channel(text: str) -> bool:
    said = words(text)
    if _ABOUT_THE_FILE.search(said) or vocabulary.TOTAL.search(said):
        return False
    rest = re.sub(r"\b(for|on|readings|report|detail(s|ed)?|information)\b", "", said)
    return vocabulary.is_label(rest) and vocabulary.flow_of(text) not in (Flow.UNSAID, Flow.ASIDE)
