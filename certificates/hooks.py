"""Extension points through which `certificates` calls the apps that depend on it."""

from collections.abc import Callable, Collection, Mapping
from datetime import datetime

from certificates.models import Retirement
from core.actors import Actor
from core.extensions import ExtensionPoint

# Returns the organizations of which one must approve a reversal, beside the administrator. Each
# decision asks anew with `Area.LEDGER` locked, so whatever changes the answer must lock it too.
REVERSAL_REGULATORS: ExtensionPoint[Callable[[Retirement], Collection[int]]] = ExtensionPoint()

# Called in the transaction that reversed a retirement.
RETIREMENT_REVERSED: ExtensionPoint[Callable[[Actor, datetime, Retirement], None]] = (
    ExtensionPoint()
)

# Called in the transaction that removed an eligibility from issued batches. Takes the primary key
# of each retirement that relied on it, with the number of its certificates that did.
RETIREMENTS_FLAGGED: ExtensionPoint[Callable[[Actor, datetime, Mapping[int, int]], None]] = (
    ExtensionPoint()
)
