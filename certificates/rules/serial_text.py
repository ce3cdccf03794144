"""Reading a serial number as somebody typed it, or pasted it from a document."""

import re
from typing import NamedTuple

from core.errors import Refusal

_NUMBER = "[0-9]{1,18}"
_SERIALS = re.compile(
    rf"(?P<prefix>(?P<issuer>[A-Z0-9_.-]{{1,16}})-{_NUMBER}-[A-Z]{{2}}-[0-9]{{4}}-[0-9]{{2}}"
    rf"-(?P<batch>{_NUMBER}))(?:-(?P<first>{_NUMBER})(?:(?:TO|-)(?P<last>{_NUMBER}))?)?"
)


class AskedSerials(NamedTuple):
    """In capitals. `first` and `last` are None where a whole batch is meant."""

    prefix: str
    issuer: str
    batch_number: int
    first: int | None
    last: int | None


def read_serials(text: str) -> AskedSerials:
    plain = re.sub("[\u2010-\u2015\u2212]", "-", re.sub(r"[\s,]", "", text)).upper()
    match = _SERIALS.fullmatch(plain)
    if not match:
        raise Refusal(
            "That is not a serial number. One reads like WREGIS-1042-CA-2015-06-8731-17, "
            "and a range like WREGIS-1042-CA-2015-06-8731-1 to 3195."
        )
    first = last = None
    if match["first"]:
        first, last = int(match["first"]), int(match["last"] or match["first"])
        if not 1 <= first <= last:
            raise Refusal("Serials count from 1, and a range gives the lower one first.")
    return AskedSerials(match["prefix"], match["issuer"], int(match["batch"]), first, last)
