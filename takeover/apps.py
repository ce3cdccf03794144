from django.apps import AppConfig


class TakeoverConfig(AppConfig):
    name = "takeover"

    def ready(self) -> None:
        from takeover import wiring  # noqa: F401
