from importlib import import_module

from django.apps import AppConfig


class IncentivesConfig(AppConfig):
    name = "incentives"

    def ready(self) -> None:
        import_module("incentives.wiring")
        import_module("incentives.views.home")
