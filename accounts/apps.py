from importlib import import_module

from django.apps import AppConfig


class AccountsConfig(AppConfig):
    name = "accounts"

    def ready(self) -> None:
        import_module("accounts.wiring")
        import_module("accounts.views.people.home")
        import_module("accounts.views.search")
        import_module("accounts.views.units.home")
        import_module("accounts.views.units.group_home")
