"""What the operations on units have in common."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime
from typing import Any

from django.db.models import Max

from accounts.events import emit_each
from accounts.hooks import UNIT_PARTIES_CHANGED
from accounts.models import Unit
from accounts.notifications import Topic, notify
from core import formats
from core.actors import Actor
from core.audit import audit
from core.errors import Conflict, Refusal
from core.links import page_url
from core.mail.letters import Letter, first_rows
from core.tables.findings import join_with_and

_YEARS = range(1800, 2200)
_EVENTS_FOR_HOLDERS = ("unit.approved", "unit.deactivated", "unit.reactivated")


def join_names(things: Iterable[object]) -> str:
    return join_with_and([str(thing) for thing in things], most=4)


def audit_units(
    actor: Actor, now: datetime, action: str, summary: str, units: Sequence[Unit], **facts: Any
) -> None:
    """One audit entry, which lists every unit however many there are."""
    subject = units[0] if len(units) == 1 else None
    after = {"generator_ids": [unit.generator_id for unit in units], **facts}
    audit(actor, now, action, summary, subject=subject, after=after)
    if action in _EVENTS_FOR_HOLDERS:
        parts = ((unit.holder_id, {"ids": [unit.generator_id]}) for unit in units)
        emit_each(actor.registry, now, action, parts)


def notify_organizations(
    actor: Actor,
    rows: Iterable[tuple[int, Sequence[str]]],
    subject: str,
    text: str,
    columns: Sequence[str],
    page: str,
    *arguments: int,
    **query: str,
) -> None:
    """Mail each organization one letter with its rows, given as (organization ID, cells)."""
    own_rows = defaultdict(list)
    for organization_id, row in rows:
        own_rows[organization_id].append(row)
    link = page_url(actor.registry, f"accounts:{page}", *arguments, **query)
    letters = {
        organization_id: Letter(
            subject,
            [text],
            link=link,
            link_label=f"Open in {actor.registry.short_name}",
            columns=columns,
            **first_rows(listed),
        )
        for organization_id, listed in own_rows.items()
    }
    notify(actor.registry, Topic.UNITS, letters)


def check_date(day: date, field: str) -> None:
    if day.year not in _YEARS:
        raise Refusal(f"Give a year from {_YEARS[0]} to {_YEARS[-1]}.", field=field)


def require_open_day(day: date, earliest: date, subject: object, field: str) -> None:
    check_date(day, field)
    if day < earliest:
        raise Conflict(
            f"The days before {formats.day(earliest)} are settled for {subject}, and the past does "
            "not change. Give that date or a later one.",
            code="reaches_into_past",
            field=field,
        )


def require_open_vintage(vintage: date, earliest: date, subject: object) -> None:
    check_date(vintage, "first_vintage")
    if vintage.day != 1:
        raise Refusal("Give a vintage as the first day of its month.", field="first_vintage")
    if vintage < earliest:
        raise Conflict(
            f"The vintages of {subject} before {formats.vintage(earliest)} have been issued or "
            "paid for, or belong to an earlier holder. Give that vintage or a later one.",
            code="reaches_into_past",
            field="first_vintage",
        )


def require_active(units: Iterable[Unit]) -> None:
    if inactive := [unit for unit in units if not unit.is_active]:
        raise Conflict(f"Make {join_names(inactive)} active first.", code="inactive_unit")


def require_waiting(is_waiting: bool) -> None:
    if not is_waiting:
        raise Conflict(
            "This has been answered, changed or withdrawn in the meantime. Look at it again.",
            code="not_waiting",
        )


def run_parties_changed_hooks(unit_pks: Collection[int]) -> None:
    for follow in UNIT_PARTIES_CHANGED:
        follow(unit_pks)


def next_generator_id() -> int:
    """Units and groups are numbered in one series. Hold `Area.GENERATION`."""
    return (Unit.with_groups.aggregate(highest=Max("generator_id"))["highest"] or 0) + 1
