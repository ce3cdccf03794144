"""What `intervals` needs to ask of the apps that come after it."""

from collections.abc import Callable

from core.extensions import ExtensionPoint

# Given an organization's primary key, the provider number that its EDI must carry, if it has one.
PROVIDER_NUMBER: ExtensionPoint[Callable[[int], str | None]] = ExtensionPoint()
