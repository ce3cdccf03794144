from django.apps import AppConfig


class AccountsConfig(AppConfig):
    name = "accounts"

    def ready(self) -> None:
        from accounts.views import people_home  # noqa: F401
        from accounts.views.units import site  # noqa: F401
