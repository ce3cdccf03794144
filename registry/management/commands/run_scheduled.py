from argparse import ArgumentParser
from datetime import datetime
from typing import Any

from accounts.commands import add_as_of, find_registry, time_of
from core.commands import CommandResult, Exit, WattledgerCommand
from core.db.leases import daily_jobs_lease
from core.models import JobRun, Registry
from core.schedule import DAILY_JOBS, jobs_due, run_jobs
from core.tasks import sweep


class Command(WattledgerCommand):
    help = "Do all that Celery beat would do today, for those who use cron."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--registry", metavar="SLUG", help="the default is all of them")
        parser.add_argument(
            "--due", action="store_true", help="leave out the jobs that have succeeded today"
        )
        add_as_of(parser)

    def run(self, **options: Any) -> CommandResult:
        slug = options["registry"]
        registries = [find_registry(slug)] if slug else list(Registry.objects.order_by("slug"))
        sweep()
        jobs = [
            {"registry": registry.slug, "job": run.job, "ok": run.succeeded, "summary": run.summary}
            for registry in registries
            for run in _run(registry, time_of(registry, options), only_due=options["due"])
        ]
        lines = [
            f"{job['registry']}, {job['job']}: {'' if job['ok'] else 'FAILED: '}{job['summary']}"
            for job in jobs
        ]
        lines += [
            f"{each.slug}: no job runs until go_live." for each in registries if each.in_rehearsal
        ]
        status = Exit.DONE if all(job["ok"] for job in jobs) else Exit.REFUSED
        idle = "No job is due." if registries else "There is no registry yet."
        return CommandResult("\n".join(lines) or idle, {"jobs": jobs}, status)


def _run(registry: Registry, now: datetime, *, only_due: bool) -> list[JobRun]:
    with daily_jobs_lease(registry, wait=True):
        return run_jobs(registry, now, jobs_due(registry, now) if only_due else list(DAILY_JOBS))
