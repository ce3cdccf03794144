from django.apps import AppConfig


class RegistryConfig(AppConfig):
    name = "registry"

    def ready(self) -> None:
        from core.actors import Party
        from core.web.navigation import MENU, MenuItem, Section
        from registry import celery, checks, topics  # noqa: F401

        MENU.add(MenuItem(Section.SETTINGS, "Status", "status", (Party.ADMINISTRATOR,), order=90))
