from django.apps import AppConfig


class AccountsConfig(AppConfig):
    name = "accounts"

    def ready(self) -> None:
        from accounts.api.idempotency import forget_old_answers
        from accounts.hooks import CLOSING_OBJECTIONS
        from accounts.queries.closing import closing_objections
        from accounts.views import people_home  # noqa: F401
        from accounts.views.units import site  # noqa: F401
        from core.schedule import DAILY_JOBS, DailyJob

        CLOSING_OBJECTIONS.add(closing_objections)
        DAILY_JOBS.add(DailyJob("forget_idempotency_keys", forget_old_answers, order=95))
