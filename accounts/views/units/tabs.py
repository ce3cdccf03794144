"""The extension point by which later apps add tabs to a unit's or a group's page."""

from collections.abc import Callable, Iterable
from typing import Any

from accounts.models import Group, Unit
from core.extensions import ExtensionPoint
from core.web.components import Tab

# Takes the request and a unit, and returns extra tabs for its page. The actor may be a QRE or a
# former holder, so each provider must check what that actor may see.
UNIT_TABS: ExtensionPoint[Callable[[Any, Unit], Iterable[Tab]]] = ExtensionPoint()
GROUP_TABS: ExtensionPoint[Callable[[Any, Group], Iterable[Tab]]] = ExtensionPoint()
