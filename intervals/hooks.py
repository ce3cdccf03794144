"""What `intervals` needs to ask of the apps that come after it."""

from collections.abc import Callable
from datetime import datetime

from core.actors import Actor
from core.extensions import ExtensionPoint

# Given an organization's primary key, the provider number that its EDI must carry, if it has one.
PROVIDER_NUMBER: ExtensionPoint[Callable[[int], str | None]] = ExtensionPoint()

# Given the sender and the time, in the transaction that accepted a report of its file.
REPORTS_ACCEPTED: ExtensionPoint[Callable[[Actor, datetime], None]] = ExtensionPoint()
