"""What this app adds to the extension points of those before it. `ready()` imports this."""

from core.actors import Party
from core.exports import EXPORT_TABLES
from core.web.navigation import MENU, MenuItem, Section
from takeover.models import Takeover
from takeover.queries import activity, reconciliation

EXPORT_TABLES.add(activity.TABLE, reconciliation.TABLE)
MENU.add(
    MenuItem(Section.ORGANIZATIONS, "Activity", "takeover:activity", (Party.ADMINISTRATOR,), 30),
    MenuItem(
        *(
            Section.STATEMENTS,
            "Reconciliation",
            "takeover:reconciliation",
            (Party.ADMINISTRATOR,),
            95,
        ),
        shown=lambda actor: Takeover._base_manager.filter(registry=actor.registry).exists(),
    ),
)
