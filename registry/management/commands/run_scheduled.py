from argparse import ArgumentParser
from typing import Any

from accounts.commands import add_as_of, find_registry, time_of
from core.commands import Answer, Exit, WattledgerCommand
from core.models import Registry
from core.schedule import DAILY_JOBS, SWEEPS, run_jobs


class Command(WattledgerCommand):
    help = "Do all that Celery beat would do today, for those who use cron."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--registry", metavar="SLUG", help="the default is all of them")
        add_as_of(parser)

    def answer(self, **options: Any) -> Answer:
        slug = options["registry"]
        registries = [find_registry(slug)] if slug else list(Registry.objects.order_by("slug"))
        for sweep in SWEEPS:
            sweep()
        jobs = [
            {"registry": registry.slug, "job": run.job, "ok": run.succeeded, "summary": run.summary}
            for registry in registries
            for run in run_jobs(registry, time_of(registry, options), list(DAILY_JOBS))
        ]
        lines = [
            f"{job['registry']}, {job['job']}: {'' if job['ok'] else 'FAILED: '}{job['summary']}"
            for job in jobs
        ]
        status = Exit.DONE if all(job["ok"] for job in jobs) else Exit.REFUSED
        return Answer("\n".join(lines) or "There is no registry yet.", {"jobs": jobs}, status)
