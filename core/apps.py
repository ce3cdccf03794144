from django.apps import AppConfig
from django.db.models.signals import post_migrate


class CoreConfig(AppConfig):
    name = "core"

    def ready(self) -> None:
        from core import schedule, tasks
        from core.db import bulk, guards  # noqa: F401

        post_migrate.connect(guards.install_guards, sender=self)
        schedule.SWEEPS.add(tasks.deliver_mail)
