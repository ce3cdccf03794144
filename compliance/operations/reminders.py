"""The one reminder of a period's last day."""

from datetime import datetime, timedelta

from accounts.notifications import Topic, notify
from compliance.models import Period, Reminder
from compliance.queries.periods import yet_to_file
from core import formats
from core.db.locks import Area, locked
from core.links import page_url
from core.mail.letters import Letter
from core.models import Registry
from core.text import counted

NOTICE = timedelta(days=30)


def remind_holders(registry: Registry, now: datetime) -> str:
    today, sent = registry.today(now), 0
    closing = Period.objects.filter(closes_on__range=(today, today + NOTICE))
    for period in closing.select_related("program"):
        with locked(registry, Area.LEDGER):
            reminded = Reminder.objects.filter(period=period).values("holder")
            holders = list(yet_to_file(period, today).exclude(pk__in=reminded))
            Reminder.objects.bulk_create(
                Reminder(registry=registry, period=period, holder=holder) for holder in holders
            )
            last_day = formats.day(period.closes_on)
            letter = Letter(
                f"{period} closes on {last_day}",
                [
                    f"You have not filed for {period}, and {last_day} is the last day to retire "
                    "certificates for it. This is the only reminder."
                ],
                page_url(registry, "compliance:obligations"),
                "See your obligations",
            )
            notify(registry, Topic.REMINDERS, {holder.pk: letter for holder in holders})
            sent += len(holders)
    return f"Reminded {counted(sent, 'account holder')}."
