from django.apps import AppConfig


class AccountsConfig(AppConfig):
    name = "accounts"

    def ready(self) -> None:
        from accounts.hooks import CLOSING_OBJECTIONS
        from accounts.queries.closing import closing_objections
        from accounts.views import people_home  # noqa: F401
        from accounts.views.units import site  # noqa: F401

        CLOSING_OBJECTIONS.add(closing_objections)
