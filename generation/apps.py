from django.apps import AppConfig


class GenerationConfig(AppConfig):
    name = "generation"

    def ready(self) -> None:
        from accounts import hooks
        from core.exports import EXPORT_TABLES
        from core.schedule import DAILY_JOBS, SWEEPS, DailyJob
        from generation import exports, tasks
        from generation.operations.parties import follow_unit_parties
        from generation.operations.reminders import send_reminders
        from generation.queries.closing import closing_objections
        from generation.queries.history import reported_so_far
        from generation.views.review import home
        from generation.views.uploads import home as uploads_home

        hooks.REPORTED_SO_FAR.add(reported_so_far)
        hooks.CLOSING_OBJECTIONS.add(closing_objections)
        hooks.UNIT_PARTIES_CHANGED.add(follow_unit_parties)
        EXPORT_TABLES.add(*exports.TABLES)
        DAILY_JOBS.add(DailyJob("reminders", send_reminders, order=80))
        home.register()
        uploads_home.register()
        SWEEPS.add(tasks.resume_uploads)
