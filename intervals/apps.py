from django.apps import AppConfig


class IntervalsConfig(AppConfig):
    name = "intervals"

    def ready(self) -> None:
        from accounts.hooks import UNIT_TABS
        from core.actors import Party
        from core.web.navigation import MENU, MenuItem, Section
        from generation.file_kinds import FILE_KINDS
        from intervals.file_kind import INTERVAL_DATA
        from intervals.views.sections import unit_tabs

        FILE_KINDS.add(INTERVAL_DATA)
        MENU.add(
            MenuItem(Section.GENERATION, "Interval data", "intervals:reports", tuple(Party), 45)
        )
        UNIT_TABS.add(unit_tabs)
