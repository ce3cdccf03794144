"""Correcting the last day that the old registry dealt with."""

from collections.abc import Collection
from datetime import date, datetime

from django.db.models import F
from django.utils import timezone

from accounts.models import Unit
from accounts.operations.units.shared import audit_units, join_names
from accounts.queries.groups import Memberships
from accounts.queries.timelines import load_timelines
from certificates.models import Batch, ForwardTally
from core import formats
from core.actors import Actor, Party
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Conflict, Refusal
from core.periods import ONE_DAY, month_start
from core.text import clean_text
from generation.models import Report
from takeover.queries.old_vintages import was_issued_there


def move_issued_through(
    *,
    actor: Actor,
    now: datetime,
    unit_pk: int,
    day: date,
    reason: str,
    despite_certificates: bool = False,
) -> list[Unit]:
    """Moves it for every unit on the meter. A later day undoes a move that went too far."""
    actor.require(Party.ADMINISTRATOR)
    reason = clean_text(reason, "a reason")
    with locked(actor.registry, Area.GENERATION, Area.LEDGER):
        unit = first_or_not_found(Unit.objects.filter(pk=unit_pk), "There is no such unit.")
        if (before := unit.issued_through) is None:
            raise Conflict(f"No old registry dealt with {unit}.", code="not_taken_over")
        if day == before:
            raise Conflict(f"That is the date of {unit} already.", field="day")
        if day >= actor.registry.today(now):
            raise Refusal("Give a day before today.", field="day")
        timelines = load_timelines([unit.pk])
        meter = timelines[unit.pk].primary_on(before)
        pks = [each.pk for each in meter.members_on(before)]
        if day > before:
            _require_nothing_loaded(timelines, before, day)
        elif not despite_certificates:
            _require_nothing_held(pks, day, before)
        behind = {"issued_through__gt" if day < before else "issued_through__lt": day}
        moved = list(Unit.objects.filter(pk__among=pks, **behind).order_by("generator_id"))
        Unit.objects.filter(pk__in=[each.pk for each in moved]).update(
            issued_through=day, updated_at=timezone.now()
        )
        if day < before:
            _reopen_forwards(pks, day)
        summary = (
            f"Moved the old registry's last day for {join_names(moved)} from "
            f"{formats.day(before)} to {formats.day(day)}: {reason}"
        )
        facts = {"was": before, "issued_through": day, "despite_certificates": despite_certificates}
        audit_units(actor, now, "unit.issued_through_moved", summary, moved, **facts)
    return moved


def _reopen_forwards(pks: Collection[int], day: date) -> None:
    """The import took them as served, but a month that was never issued delivered nothing."""
    served = ForwardTally.objects.filter(
        forward__unit__among={*pks, *Memberships(pks).groups},
        vintage__gte=month_start(day + ONE_DAY),
        issued=F("opening_issued"),
        opening_issued__gt=0,
    )
    tallies = served.values_list("pk", "forward__unit", "vintage")
    unserved = [pk for pk, unit_pk, vintage in tallies if not was_issued_there(unit_pk, vintage)]
    ForwardTally.objects.filter(pk__among=unserved).delete()


def _require_nothing_loaded(meters: Collection[int], before: date, day: date) -> None:
    loaded = Report.objects.filter(
        unit__among=meters, imported_wh=None, begin_date__lte=day, end_date__gt=before
    )
    if report := loaded.order_by("begin_date").first():
        raise Conflict(
            f"The report for {report} was loaded here. Give a day before it.",
            code="overlap",
            field="day",
        )


def _require_nothing_held(pks: Collection[int], day: date, before: date) -> None:
    """A month with no imported report has only this date to keep it from being issued again."""
    issuers = {*pks, *Memberships(pks).groups}
    opening = Batch.objects.filter(unit__among=issuers, old_key__isnull=False)
    imported = Report.objects.filter(unit__among=pks, imported_wh__isnull=False)
    # A day in the middle of a month opens the rest of that month too.
    reopened = opening.filter(vintage__range=(month_start(day + ONE_DAY), before)).exclude(
        vintage__in=imported.values("vintage")
    )
    if vintages := sorted(set(reopened.values_list("vintage", flat=True))):
        raise Conflict(
            f"The old registry issued certificates of {', '.join(map(formats.vintage, vintages))}, "
            "and no imported report covers them. Data loaded for those months would be issued in "
            "full again. Give a later day, or confirm that they are to be opened.",
            code="issued_elsewhere",
            field="despite_certificates",
        )
