from django.apps import AppConfig
from django.db.backends.signals import connection_created
from django.db.models.signals import post_migrate


class CoreConfig(AppConfig):
    name = "core"

    def ready(self) -> None:
        from core import schedule, tasks
        from core.db import bulk, guards, planning  # noqa: F401

        connection_created.connect(planning.suit_short_queries)
        post_migrate.connect(guards.install_guards, sender=self)
        post_migrate.connect(planning.have_statistics_kept_fresh, sender=self)
        schedule.SWEEPS.add(tasks.deliver_mail)
