"""Finds the readings of a feed that have the usual form, which is far quicker than parsing them."""

import re
from collections.abc import Iterator

_PREFIX = re.compile(r"<((?:[A-Za-z][A-Za-z0-9]{0,30}:)?)IntervalReading>")
_READING = (
    "<{p}IntervalReading> (?:<{p}cost>-?[0-9]+</{p}cost> )?"
    "<{p}timePeriod> <{p}duration>([0-9]+)</{p}duration> <{p}start>([0-9]+)</{p}start> "
    "</{p}timePeriod> <{p}value>(-?[0-9]+)</{p}value> </{p}IntervalReading>"
)
# What ends a comment, a CDATA section and an instruction, in which a reading would be mere text.
_ENDS_OF_TEXT = ("-->", "]]>", "?>")


def plain_readings(body: str) -> Iterator[re.Match[str]]:
    """Each with its duration, start and value. None, if markup or line numbers could mislead."""
    first = _PREFIX.search(body)
    if (
        first is None
        or any(body.find(end, first.start()) >= 0 for end in _ENDS_OF_TEXT)
        or body.count("\r") != body.count("\r\n")
    ):
        return iter(())
    pattern = _READING.format(p=first[1]).replace(" ", r"[ \t\r\n]*")
    return re.compile(pattern).finditer(body, first.start())
