from importlib import import_module

from django.apps import AppConfig


class ComplianceConfig(AppConfig):
    name = "compliance"

    def ready(self) -> None:
        import_module("compliance.wiring")
        import_module("compliance.views.home")
        import_module("compliance.views.search")
