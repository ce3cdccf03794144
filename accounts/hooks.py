"""Extension points through which `accounts` calls the apps that depend on it."""

from collections.abc import Callable, Collection
from datetime import date, datetime
from typing import NamedTuple

from accounts.models import Membership, Organization
from core.actors import Actor
from core.extensions import ExtensionPoint
from core.models import Registry


class ReportedSoFar(NamedTuple):
    """The dates already reported on a unit's own meter. A later change must not affect them."""

    last_day: date | None
    last_issued_vintage: date | None
    first_day: date | None = None


# Takes units' primary keys. Returns an entry for each unit that has a report. An app that pays on
# reports answers too: what it has paid for counts as issued, even once the report is withdrawn.
REPORTED_SO_FAR: ExtensionPoint[Callable[[Collection[int]], dict[int, ReportedSoFar]]] = (
    ExtensionPoint()
)

# Takes units' primary keys and a vintage. Returns why they cannot have another holder from then on.
HANDOVER_BLOCKERS: ExtensionPoint[Callable[[Registry, Collection[int], date], str | None]] = (
    ExtensionPoint()
)

# Called with units' primary keys, in the transaction that changed their holder or designations.
UNIT_PARTIES_CHANGED: ExtensionPoint[Callable[[Collection[int]], None]] = ExtensionPoint()

# Takes units' primary keys. Returns each unit's carried Wh, by fuel.
CARRY_OF_UNITS: ExtensionPoint[Callable[[Collection[int]], dict[int, dict[str, int]]]] = (
    ExtensionPoint()
)

# Takes units' primary keys. Returns the last vintage that each was credited for, in a group or not.
LAST_CREDITED: ExtensionPoint[Callable[[Collection[int]], dict[int, date]]] = ExtensionPoint()

# Takes units' primary keys. Returns the last vintage of their holder's open forward transfers.
FORWARDED_UNTIL: ExtensionPoint[Callable[[Collection[int]], dict[int, date]]] = ExtensionPoint()

# Called in the transaction in which a member leaves or becomes a viewer, to revoke any access that
# they set up.
WRITE_ACCESS_ENDED: ExtensionPoint[Callable[[Actor, datetime, Membership], None]] = ExtensionPoint()

# Called in the transaction that took a right from a member, who has the new limits by then.
LIMITS_TIGHTENED: ExtensionPoint[Callable[[Actor, datetime, Membership], None]] = ExtensionPoint()

# Called with active holders' primary keys, in the transaction that saved them, new or not.
HOLDERS_SAVED: ExtensionPoint[Callable[[Registry, Collection[int]], object]] = ExtensionPoint()

# Called in the transaction that suspended an organization or reinstated it.
SUSPENSION_CHANGED: ExtensionPoint[Callable[[Actor, datetime, Organization], None]] = (
    ExtensionPoint()
)

# Returns the reasons why an organization cannot be closed. Closing calls it with all areas locked.
CLOSING_BLOCKERS: ExtensionPoint[Callable[[Organization], list[str]]] = ExtensionPoint()

# Takes the primary keys of a QRE and of units. Returns why it may not accept them, or None.
DESIGNATION_BLOCKERS: ExtensionPoint[Callable[[int, Collection[int]], str | None]] = (
    ExtensionPoint()
)
