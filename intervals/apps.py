from importlib import import_module

from django.apps import AppConfig


class IntervalsConfig(AppConfig):
    name = "intervals"

    def ready(self) -> None:
        import_module("intervals.wiring")
        import_module("intervals.views.home")
