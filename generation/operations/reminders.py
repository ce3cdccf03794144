"""The daily reminders: before a reporting window closes, and before data counts as accepted."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from typing import NamedTuple

from django.db.models import F, Q

from accounts.models import Organization
from accounts.notifications import Topic, notify
from accounts.queries.tenures import as_held
from core import formats
from core.db.locks import Area, locked
from core.links import page_url
from core.mail.letters import Letter, first_rows
from core.models import Registry
from core.periods import month_start
from core.text import counted
from generation.models import Reminder, Report
from generation.queries.obligations import reporting_obligations
from generation.queries.review import accepted_on, awaiting_review

WINDOW_NOTICE = timedelta(days=7)
REVIEW_NOTICE = timedelta(days=3)


class Item(NamedTuple):
    """One row of a reminder. `about` is as on `Reminder`."""

    organization_id: int
    about: date
    deadline: date
    cells: list[str]


def send_reminders(registry: Registry, now: datetime) -> str:
    """Also sends those of a day that the job missed, unless the deadline has passed."""
    today = registry.today(now)
    with locked(registry, Area.GENERATION):
        closing = _claim(registry, now, Reminder.Kind.WINDOW, _closing_windows(registry, today))
        ending = _claim(registry, now, Reminder.Kind.REVIEW, _ending_reviews(registry, today))
        for by_organization, write in ((closing, _window_letter), (ending, _review_letter)):
            letters = {pk: write(registry, items) for pk, items in by_organization.items()}
            notify(registry, Topic.REMINDERS, letters)
    return f"Sent {counted(len(closing) + len(ending), 'reminder')}."


def _closing_windows(registry: Registry, today: date) -> Iterator[Item]:
    if registry.reporting_window_days is None:
        return
    for obligation in reporting_obligations(registry, today):
        for period in obligation.schedule.ended_periods(today):
            deadline = obligation.schedule.deadline(period)
            if today <= deadline <= today + WINDOW_NOTICE:
                unit_id = obligation.qre_unit_id or str(obligation.generator_id)
                cells = [obligation.name, unit_id, formats.period(*period), formats.day(deadline)]
                yield Item(obligation.organization_id, month_start(period.end), deadline, cells)


def _ending_reviews(registry: Registry, today: date) -> Iterator[Item]:
    accepted_if_loaded_by = today - timedelta(days=registry.review_days)
    reports = Report.objects.filter(
        awaiting_review(registry, today),
        loaded_on__lte=accepted_if_loaded_by + REVIEW_NOTICE,
        # Skip today's data: the holder was just mailed about it, and more may follow.
        loaded_on__lt=today,
    )
    # A holder needs no reminder to review what it self-reported.
    self_reported = Q(upload__organization=F("holder"), holder__is_qre=False)
    reports = reports.exclude(self_reported).order_by("loaded_on", as_held("name"), "vintage")
    fields = ("holder", "loaded_on", as_held("name"), "vintage", "wh")
    for holder, loaded_on, name, vintage, wh in reports.values_list(*fields):
        deadline = accepted_on(registry, loaded_on)
        cells = [name, formats.vintage(vintage), formats.mwh(wh), formats.day(deadline)]
        yield Item(holder, loaded_on, deadline, cells)


def _claim(
    registry: Registry, now: datetime, kind: Reminder.Kind, candidates: Iterable[Item]
) -> dict[int, list[Item]]:
    """The items of which nobody has been reminded yet, by organization. Records them as sent."""
    items = list(candidates)
    earlier = Reminder.objects.filter(kind=kind, about__in={item.about for item in items})
    sent = set(earlier.values_list("organization", "about"))
    organizations = Organization.objects.filter(status=Organization.Status.ACTIVE)
    active = set(organizations.values_list("pk", flat=True))
    fresh = defaultdict(list)
    for item in items:
        if item.organization_id in active and (item.organization_id, item.about) not in sent:
            fresh[item.organization_id].append(item)
    Reminder.objects.bulk_create(
        Reminder(registry=registry, organization_id=pk, kind=kind, about=about, sent_at=now)
        for pk, own in fresh.items()
        for about in {item.about for item in own}
    )
    return fresh


def _window_letter(registry: Registry, items: list[Item]) -> Letter:
    first = formats.day(min(item.deadline for item in items))
    return Letter(
        f"{counted(len(items), 'report')} still to send by {first}",
        [
            "The reporting window is about to close for the periods below. After its last day, "
            "they can be loaded only as a prior-period adjustment."
        ],
        link=page_url(registry, "generation:schedule"),
        link_label="See what is due",
        columns=["Unit", "Unit ID", "Period", "Last day"],
        **first_rows(items, lambda item: item.cells),
    )


def _review_letter(registry: Registry, items: list[Item]) -> Letter:
    first = formats.day(min(item.deadline for item in items))
    return Letter(
        f"{counted(len(items), 'report')} will count as accepted on {first}",
        [
            "You have not reviewed the figures below. If they are right, you need do nothing. "
            "If one is wrong, dispute it now, before certificates are issued for it."
        ],
        link=page_url(registry, "generation:reports", show="review"),
        link_label="Review the reports",
        columns=["Unit", "Vintage", "MWh", "Counts as accepted on"],
        **first_rows(items, lambda item: item.cells),
    )
