"""What `accounts` needs to ask of, or tell, the apps that come after it."""

from collections.abc import Callable, Collection
from datetime import date
from typing import NamedTuple

from accounts.models import Organization
from core.extensions import ExtensionPoint


class ReportedSoFar(NamedTuple):
    """How far the data on one unit's own meter reaches. A change must not reach behind it."""

    last_day: date | None
    last_vintage: date | None
    last_issued_vintage: date | None


# Given units' primary keys, answers for those that have any report.
REPORTED_SO_FAR: ExtensionPoint[Callable[[Collection[int]], dict[int, ReportedSoFar]]] = (
    ExtensionPoint()
)

# Given units' primary keys, in the transaction that changed their holder or their designations.
UNIT_PARTIES_CHANGED: ExtensionPoint[Callable[[Collection[int]], None]] = ExtensionPoint()

# Given a unit's primary key, the Wh that it carries for each fuel.
CARRY_OF_UNIT: ExtensionPoint[Callable[[int], dict[str, int]]] = ExtensionPoint()

# Reasons why an organization cannot be closed. Asked with every area locked.
CLOSING_OBJECTIONS: ExtensionPoint[Callable[[Organization], list[str]]] = ExtensionPoint()
