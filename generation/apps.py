from importlib import import_module

from django.apps import AppConfig


class GenerationConfig(AppConfig):
    name = "generation"

    def ready(self) -> None:
        import_module("generation.wiring")
        import_module("generation.views.fleet")
        import_module("generation.views.review.home")
        import_module("generation.views.uploads.home")
        import_module("generation.views.uploads.search")
