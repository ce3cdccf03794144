"""Comparing a provider's reports with the administrator's own figures."""

from datetime import date, datetime
from typing import Any

from django.db.models import QuerySet

from accounts.actors import schedule_actor
from accounts.notifications import Topic, notify
from core import formats
from core.actors import Actor, Party
from core.db.locks import Area, locked
from core.energy import wh_to_kwh
from core.errors import Conflict, Refusal
from core.links import page_url
from core.mail.letters import Letter
from core.models import Registry
from core.periods import add_months
from core.text import clean_text, counted
from incentives.models import Case, Provider
from incentives.operations.payments import refresh_open_run
from incentives.operations.steps import revoke
from incentives.operations.workflow import advance, in_program, require_step
from incentives.queries.audits import (
    cents_overpaid,
    correction_of,
    unaudited_report,
    unaudited_reports,
)
from incentives.queries.program import registries_with_program_on
from incentives.queries.providers import find_case, find_provider
from incentives.rules.audits import MONTHS_BETWEEN_AUDITS, MOST_WH, is_discrepancy
from incentives.rules.money import dollars
from incentives.rules.penalties import STRUCK_OUT
from incentives.rules.workflow import IN_SERVICE, STRIKES_TO_REVOKE, State
from intervals.models import IntervalReport


def open_audit(
    *, actor: Actor, now: datetime, provider_pk: int, generator_id: int, month: date
) -> Case:
    with in_program(actor, Party.ADMINISTRATOR):
        provider = find_provider(actor, provider_pk)
        report = unaudited_report(provider, generator_id, month)
        if report is None:
            raise Conflict(
                f"{provider} has no report for generator ID {generator_id} in "
                f"{formats.vintage(month)} that is still to be audited. Choose a month of a "
                "project's term that has a valid report and no audit yet.",
                code="no_report",
            )
        return _open(actor, now, provider, report)


def record_audit(
    *,
    actor: Actor,
    now: datetime,
    case_pk: int,
    audited_wh: int,
    provider_error: bool,
    note: str = "",
) -> Case:
    with in_program(actor, Party.ADMINISTRATOR, Area.GENERATION):
        case = find_case(actor, case_pk)
        require_step(case, "record_audit")
        if abs(audited_wh) > MOST_WH:
            raise Refusal("That figure is too large. Give it in kWh.", field="audited_kwh")
        assert case.report
        case.audited_wh = audited_wh
        figures = (
            f"Reported {wh_to_kwh(case.report.wh):,} kWh; found {wh_to_kwh(audited_wh):,} kWh."
        )
        note = f"{figures} {clean_text(note, 'the findings', required=False)}".strip()
        if not is_discrepancy(case.report.wh, audited_wh):
            advance(actor, now, case, "record_audit", note)
        elif not provider_error:
            advance(actor, now, case, "excuse", note)
        else:
            if overpaid := cents_overpaid(case.report, audited_wh):
                _charge(actor, now, case, overpaid, note)
            else:
                advice = _correction_advice(case.provider, case.report)
                advance(actor, now, case, "strike", f"{note} {advice}")
            _count_strike(actor, now, case.provider)
        refresh_open_run(actor, now)
    return case


def queue_initial_audits(sender: Actor, now: datetime) -> None:
    """Called when a sender's reports are accepted. For most senders it is one query and no lock."""
    waiting = _awaiting_initial_audits().filter(organization=sender.organization_id)
    if waiting.exists():
        with locked(sender.registry, Area.INCENTIVES):
            _queue_initial(schedule_actor(sender.registry), now, waiting)


def queue_audits(registry: Registry, now: datetime) -> str:
    """Open due periodic audits, and initial audits of reports that predate their project."""
    actor, today = schedule_actor(registry), registry.today(now)
    with locked(registry, Area.INCENTIVES):
        count = _queue_initial(actor, now, _awaiting_initial_audits())
        for provider in Provider.objects.filter(state__in=IN_SERVICE, next_audit_on__lte=today):
            if report := unaudited_reports(provider).order_by("-vintage", "?").first():
                _open(actor, now, provider, report)
                provider.next_audit_on = add_months(today, MONTHS_BETWEEN_AUDITS)
                provider.save()
                count += 1
    return f"{counted(count, 'audit')} opened"


def _awaiting_initial_audits() -> QuerySet[Provider]:
    return Provider.objects.filter(
        state=State.QUALIFIED, initial_audits_left__gt=0, registry__in=registries_with_program_on()
    )


def _queue_initial(actor: Actor, now: datetime, providers: QuerySet[Provider]) -> int:
    count = 0
    for provider in providers:
        passed = provider.events.filter(step="pass_test").latest("pk").pk
        opened = provider.events.filter(step="open_audit", pk__gt=passed, case__is_initial=True)
        customers = opened.values("case__report__report__holder")
        others = unaudited_reports(provider).exclude(report__holder__in=customers)
        while provider.initial_audits_left and (
            report := others.order_by("received_at", "vintage", "pk").first()
        ):
            _open(actor, now, provider, report, is_initial=True)
            provider.initial_audits_left -= 1
            provider.save()
            count += 1
    return count


def _open(actor: Actor, now: datetime, provider: Provider, report: Any, **fields: Any) -> Case:
    note = f"{report.meter}, {formats.vintage(report.vintage)}"
    fields |= {"report": report, "project_id": report.project_pk}
    return advance(actor, now, provider, "open_audit", note, **fields)


def _correction_advice(provider: Provider, report: IntervalReport) -> str:
    """Ask for a correction only if the provider stays qualified; otherwise it earns nothing."""
    stays = provider.state == State.QUALIFIED and provider.strikes + 1 < STRIKES_TO_REVOKE
    return "The provider should send a correction." if stays and not correction_of(report) else ""


def _charge(actor: Actor, now: datetime, case: Case, overpaid_cents: int, note: str) -> None:
    assert case.report and case.report.report
    case.amount = dollars(abs(overpaid_cents))
    creditor = "the incentive fund" if overpaid_cents > 0 else "the customer"
    amount = formats.money(case.amount)
    advance(actor, now, case, "charge", f"{note} The provider owes {creditor} {amount}.")
    if overpaid_cents < 0:
        letter = Letter(
            f"Your data provider owes you {amount}",
            [
                f"An audit found that {case.provider} reported too little for {case.summary}. "
                f"The term is at its end, so the provider itself owes you the difference, {amount}."
            ],
            page_url(actor.registry, "incentives:statement"),
            "See your statement",
        )
        notify(actor.registry, Topic.INCENTIVES, {case.report.report.holder_id: letter})


def _count_strike(actor: Actor, now: datetime, provider: Provider) -> None:
    provider.strikes += 1
    provider.next_audit_on = provider.next_audit_on or add_months(
        actor.registry.today(now), MONTHS_BETWEEN_AUDITS
    )
    provider.save()
    if provider.strikes >= STRIKES_TO_REVOKE and provider.state in IN_SERVICE:
        revoke(actor, now, provider, STRUCK_OUT)
