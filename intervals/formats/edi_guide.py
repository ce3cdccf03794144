"""Holds an 867 against the CSI guide's "Must Use" elements and its lists of codes."""

import re

from intervals.formats.contents import Remark
from intervals.formats.edi_loops import Loop
from intervals.formats.values import quote
from intervals.formats.x12 import element
from intervals.series import UNSURE_QUALITY

_MOST_LISTED = 20
_TIME = "([01][0-9]|2[0-3])[0-5][0-9]([0-5][0-9][0-9]{0,2})?|2400"
_DATE = "[0-9]{4}(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])"
# MEA01 says how the interval's two ends were read, and MEA07 what sort of quantity it is: actual,
# or that of a time of use.
_ACTUAL_ENDS, _ESTIMATED_ENDS = ("", "AA", "AF"), ("AE", "EA", "EE")
_ACTUAL_QUANTITY, _ESTIMATED_QUANTITY = ("", "22", "41", "42", "43", "51", "66"), "46"


class Departures:
    """Those of one transaction set that leave its readings clear. Together they are a warning."""

    def __init__(self) -> None:
        self._found: dict[str, None] = {}

    def add(self, name: str, given: str = "", wanted: str = "") -> None:
        if len(self._found) < _MOST_LISTED:
            text = f"{name} is {quote(given)}, not {wanted}" if given else f"{name} is missing"
            self._found[text] = None

    def in_envelope(self, usage: str | None) -> None:
        if usage not in (None, "P", "T"):
            self.add("ISA15", usage or "", "P")

    def in_heading(self, bpt: list[str], provider: list[str]) -> None:
        self._expect(bpt, 3, _DATE, "a date")
        self._expect(bpt, 4, "C1")
        self._expect(bpt, 8, _TIME, "a time")
        self._expect(bpt, 9, ".+")
        if not provider:
            self.add("N1 55")
            return
        self._expect(provider, 3, "1")
        self._expect(provider, 4, ".+")
        self._expect(provider, 6, "41")

    def in_loop(self, ptd: list[str], loop: Loop) -> None:
        self._expect(ptd, 4, "OZ")
        self._expect(ptd, 5, "EL")
        given = {
            "DTM 150": loop.start is not None,
            "DTM 151": loop.end is not None,
            "REF JH": "JH" in loop.references,
            "REF MG": bool(loop.key.meter),
        }
        for name, is_given in given.items():
            if not is_given:
                self.add(f"a loop's {name}")

    def remarks(self) -> list[Remark]:
        message = f"The set departs from the CSI guide: {'; '.join(self._found)}."
        return [Remark("format", message)] if self._found else []

    def _expect(self, segment: list[str], position: int, pattern: str, wanted: str = "") -> None:
        if not re.fullmatch(pattern, given := element(segment, position)):
            self.add(f"{segment[0]}{position:02d}", given, wanted or pattern)


def mea_quality(segment: list[str]) -> tuple[str, str] | None:
    """The fault code and the problem, if this is a MEA that does not call its reading actual."""
    if segment[0] != "MEA":
        return None
    ends, quantity = element(segment, 1), element(segment, 7)
    if ends in _ESTIMATED_ENDS or quantity == _ESTIMATED_QUANTITY:
        return "quality", "It marks the reading as estimated."
    if ends in _ACTUAL_ENDS and quantity in _ACTUAL_QUANTITY:
        return None
    code = quantity if ends in _ACTUAL_ENDS else ends
    return UNSURE_QUALITY, f"The code {quote(code)} does not say that the reading is actual."
