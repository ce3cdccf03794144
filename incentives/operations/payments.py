"""Payment runs. The registry works payments out and records them; it moves no money."""

from collections.abc import Collection
from datetime import date, datetime
from typing import Any

from django.db.models import Count, Sum

from accounts.actors import administration_of
from accounts.notifications import Topic, notify
from core import formats
from core.actors import Actor, Party
from core.audit import audit
from core.db.bulk import copy_rows
from core.db.locks import Area
from core.errors import Conflict, Refusal
from core.links import page_url
from core.mail.letters import Letter
from core.periods import add_months, month_start
from core.text import clean_line, clean_text, counted
from incentives.models import PaymentLine, PaymentRun, Release
from incentives.operations.workflow import in_program
from incentives.queries.payments import find_run, open_run
from incentives.queries.run_plan import LINE_FIELDS, plan_lines, stale_line_count
from incentives.rules.money import dollars
from incentives.rules.payments import LineStatus

Status = PaymentRun.Status


def prepare_payments(*, actor: Actor, now: datetime) -> PaymentRun:
    """Replaces the lines of the run that awaits approval, or starts the next."""
    with in_program(actor, Party.ADMINISTRATOR, Area.GENERATION):
        run = open_run() or PaymentRun(
            registry=actor.registry, number=PaymentRun.objects.count() + 1, status=Status.PREPARED
        )
        run.through = add_months(month_start(actor.registry.today(now)), -1)
        _replace_lines(actor, now, run, list(plan_lines(run.through)))
    return run


def refresh_open_run(actor: Actor, now: datetime) -> None:
    """Bring the run that awaits approval up to date. The caller holds both of its locks."""
    if run := open_run():
        lines = list(plan_lines(run.through))
        if set(lines) != set(run.lines.values_list(*LINE_FIELDS)):
            _replace_lines(actor, now, run, lines)


def _replace_lines(
    actor: Actor, now: datetime, run: PaymentRun, lines: list[tuple[Any, ...]]
) -> None:
    run.prepared_at = now
    run.save()
    PaymentLine.objects.filter(run=run).delete()
    copy_rows(PaymentLine, LINE_FIELDS, lines, registry=actor.registry.pk, run=run.pk)
    _total_up(run)
    audit(actor, now, "payments.prepared", f"{run}: {summary_of(run)}", subject=run)


def summary_of(run: PaymentRun) -> str:
    return (
        f"{formats.money(run.amount)} payable on {counted(run.payable_count, 'line')}, "
        f"{run.withheld_count:,} withheld, {run.no_data_count:,} with no data."
    )


def announce_run(actor: Actor, run: PaymentRun) -> None:
    link = page_url(actor.registry, "incentives:run", run.number)
    letter = Letter(f"{run} is ready for review", [summary_of(run)], link, "Review the run")
    notify(actor.registry, Topic.INCENTIVES, {administration_of(actor.registry).pk: letter})


def release_lines(
    *, actor: Actor, now: datetime, number: int, line_pks: Collection[int], reason: str
) -> None:
    with in_program(actor, Party.ADMINISTRATOR):
        run, reason = _run_in(number, Status.PREPARED), clean_text(reason, "a reason")
        lines = run.lines.filter(pk__among=line_pks, status=LineStatus.WITHHELD)
        rows = list(lines.values_list("project", "month", "total_wh", "holds"))
        if not rows or len(rows) != len(set(line_pks)):
            raise Conflict("Some of these lines are no longer withheld. Choose them again.")
        fields = ("project", "month", "total_wh", "holds")
        copy_rows(Release, fields, rows, registry=actor.registry.pk, reason=reason, at=now)
        lines.update(status=LineStatus.PAYABLE, release_reason=reason)
        _total_up(run)
        summary = f"{run}: released {counted(len(rows), 'line')}. {reason}"
        audit(actor, now, "payments.released", summary, subject=run)


def approve_run(*, actor: Actor, now: datetime, number: int, revision: int) -> PaymentRun:
    """`revision` is the one that was reviewed. Every payable line must still be right."""
    with in_program(actor, Party.ADMINISTRATOR, Area.GENERATION):
        run = _run_in(number, Status.PREPARED)
        if revision != run.revision:
            raise Conflict(
                "The run has changed since you opened it. Review it again.", code="stale"
            )
        require_approvable(run)
        run.status, run.approved_at, run.approved_by = Status.APPROVED, now, actor.name
        run.save()
        audit(actor, now, "payments.approved", f"{run}: {summary_of(run)}", subject=run)
        _tell_holders(actor, run, "Incentive payment approved", "has been approved")
    return run


def require_approvable(run: PaymentRun) -> None:
    if not run.payable_count:
        raise Conflict("Nothing in this run is payable.", code="nothing_payable")
    if stale := stale_line_count(run):
        raise Conflict(
            f"The data or the terms behind {counted(stale, 'line')} have changed since "
            "the run was prepared. Prepare it again, and review it.",
            code="stale",
        )


def mark_paid(
    *, actor: Actor, now: datetime, number: int, paid_on: date, reference: str = ""
) -> PaymentRun:
    with in_program(actor, Party.ADMINISTRATOR):
        run, today = _run_in(number, Status.APPROVED), actor.registry.today
        if not today(run.approved_at or now) <= paid_on <= today(now):
            raise Refusal("Give a day from the run's approval up to today.", field="paid_on")
        run.payment_reference = clean_line(reference, "the reference", required=False)
        run.status, run.paid_on = Status.PAID, paid_on
        run.save()
        audit(actor, now, "payments.paid", f"{run}: {formats.money(run.amount)}", subject=run)
        _tell_holders(actor, run, "Incentive paid", f"was settled on {formats.day(paid_on)}")
    return run


def _run_in(number: int, status: str) -> PaymentRun:
    run = find_run(number)
    if run.status != status:
        raise Conflict(f"{run} is {run.get_status_display().lower()}.", code="wrong_state")
    return run


def _total_up(run: PaymentRun) -> None:
    totals = run.lines.values_list("status").annotate(Count("pk"), Sum("cents"))
    found = {status: (count, cents) for status, count, cents in totals}
    run.payable_count, run.payable_cents = found.get(LineStatus.PAYABLE, (0, 0))
    run.withheld_count, _ = found.get(LineStatus.WITHHELD, (0, 0))
    run.no_data_count, _ = found.get(LineStatus.NO_DATA, (0, 0))
    run.revision += 1
    run.save()


def _tell_holders(actor: Actor, run: PaymentRun, subject: str, news: str) -> None:
    link = page_url(actor.registry, "incentives:statement")
    sums = run.lines.filter(status=LineStatus.PAYABLE).values_list("holder").annotate(Sum("cents"))
    letters = {}
    for holder, cents in sums:
        amount = formats.money(dollars(cents))
        paragraphs = [f"Your total of {amount} in {str(run).lower()} {news}."]
        if cents < 0:
            paragraphs.append("It is negative because a month that was paid has been corrected.")
        letters[holder] = Letter(f"{subject}: {amount}", paragraphs, link, "See your statement")
    notify(actor.registry, Topic.INCENTIVES, letters)
