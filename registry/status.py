"""The status page: the task queue, the outbox, the daily jobs and the ledger check."""

from datetime import timedelta

from django.conf import settings
from django.core.cache import cache
from django.db.models import Count, Min
from django.http import HttpResponse
from django.shortcuts import render
from django.utils.timesince import timesince

from accounts.access import ADMINISTRATOR, PageRequest, page
from accounts.queries.undelivered_mail import mail_of, undelivered_mail
from certificates.models import IssuanceRun, Verification
from core.background import queue_depth
from core.formats import day, moment
from core.links import page_url
from core.models import JobRun, OutboxMessage
from core.schedule import DAILY_JOBS, LAST_SWEEP_KEY
from core.text import counted
from core.web.components import Stat
from generation.models import Upload

_VERIFY = "verify_ledger"
_SWEEP_OVERDUE_AFTER = timedelta(seconds=max(5 * settings.SWEEP_SECONDS, 300))


@page(ADMINISTRATOR)
def status(request: PageRequest) -> HttpResponse:
    runs = {run.job: run for run in JobRun.objects.all()}
    verification = Verification.objects.order_by("-pk").first()
    differs = bool(verification and verification.difference_count)
    if differs and _VERIFY in runs:
        # The job itself succeeded, but show it as failed because the ledger does not verify.
        runs[_VERIFY].succeeded = False
    last_sweep = cache.get(LAST_SWEEP_KEY)
    context = {
        "title": "Status",
        "lead": "The work that this registry does by itself.",
        "stats": [
            _queue(),
            _outbox(request),
            _last_cycle(request),
            _last_verification(request, verification),
        ],
        "failed_verification": verification if differs else None,
        "last_sweep": last_sweep,
        "schedule_is_late": last_sweep is None or request.now - last_sweep > _SWEEP_OVERDUE_AFTER,
        "jobs": [
            (job.name.replace("_", " "), runs.get(job.name))
            for job in sorted(DAILY_JOBS, key=lambda j: j.order)
        ],
        "undelivered": undelivered_mail(request.registry).count(),
    }
    return render(request, "status.html", context)


def _queue() -> Stat:
    uploads = counted(Upload.objects.filter(state=Upload.State.QUEUED).count(), "upload")
    depth = queue_depth()
    if depth is None:
        return Stat("Task queue", "Unreachable", note=f"Redis does not answer; {uploads} waiting")
    where = "For all registries" if settings.REDIS_URL else "Tasks run in the web server"
    return Stat("Task queue", f"{depth:,}", "waiting", f"{where}; {uploads} of yours in progress")


def _outbox(request: PageRequest) -> Stat:
    mail = mail_of(request.registry).filter(state=OutboxMessage.State.WAITING)
    waiting = mail.aggregate(count=Count("pk"), oldest=Min("queued_at"))
    note, url = "No mail is waiting", page_url(request.registry, "undelivered_mail")
    if waiting["oldest"]:
        note = f"The oldest has waited {timesince(waiting['oldest'], request.now)}"
    return Stat("Outbox", f"{waiting['count']:,}", "waiting", note, url)


def _last_cycle(request: PageRequest) -> Stat:
    run = IssuanceRun.objects.exclude(cycle=None).order_by("-number").first()
    if run is None:
        return Stat("Last issuance cycle", "None yet")
    url = page_url(request.registry, "certificates:run", run.number)
    return Stat(
        "Last issuance cycle", day(run.day), note=counted(run.certificates, "certificate"), url=url
    )


def _last_verification(request: PageRequest, verification: Verification | None) -> Stat:
    if verification is None:
        return Stat("Last ledger verification", "None yet")
    return Stat(
        "Last ledger verification",
        "Failed" if verification.difference_count else "Passed",
        note=moment(verification.at),
        url=page_url(request.registry, "certificates:seals"),
    )
