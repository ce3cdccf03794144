from django.apps import AppConfig
from django.db.backends.signals import connection_created
from django.db.models.signals import post_migrate


class CoreConfig(AppConfig):
    name = "core"

    def ready(self) -> None:
        from core import schedule, tasks
        from core.db import bulk, guards, last_use, locks, planning  # noqa: F401

        connection_created.connect(planning.configure_connection)
        connection_created.connect(locks.wait_aside)
        post_migrate.connect(guards.install_guards, sender=self)
        post_migrate.connect(planning.lower_autoanalyze_thresholds, sender=self)
        schedule.SWEEPS.add(tasks.deliver_mail)
