"""What this app adds to the extension points of those before it. `ready()` imports this."""

from core.actors import Party
from core.exports import EXPORT_TABLES
from core.web.navigation import MENU, MenuItem, Section
from takeover.queries import activity

EXPORT_TABLES.add(activity.TABLE)
MENU.add(
    MenuItem(Section.ORGANIZATIONS, "Activity", "takeover:activity", (Party.ADMINISTRATOR,), 30)
)
