from functools import cache
from zoneinfo import available_timezones

from core.errors import Refusal


@cache
def time_zone_names() -> frozenset[str]:
    return frozenset(available_timezones() - {"localtime", "Factory"})


def check_time_zone(name: str) -> str:
    if name not in time_zone_names():
        raise Refusal(f"“{name}” is not a time zone. Give an IANA name, such as America/Denver.")
    return name
