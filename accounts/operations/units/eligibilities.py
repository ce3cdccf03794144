"""A holder claims a program for units; the administrator or its regulator confirms it."""

from collections.abc import Collection, Sequence
from datetime import date, datetime

from accounts.actors import administration_of
from accounts.models import Eligibility, Program
from accounts.operations.units.meters import require_matching_meter_units
from accounts.operations.units.shared import (
    audit_units,
    check_date,
    join_names,
    notify_organizations,
    require_open_day,
    require_waiting,
)
from accounts.queries.group_checks import require_alike_in_groups
from accounts.queries.programs import regulators_of
from accounts.queries.tenures import FormerHolders
from accounts.queries.units import get_managed_units, visible_eligibilities
from core import formats
from core.actors import Actor, Party
from core.db.locks import Area, locked
from core.errors import Conflict, NotFound, Refusal
from core.periods import ONE_DAY
from core.text import clean_text

_COLUMNS = ["Unit", "Program", "From", "To"]


def claim_eligibility(
    *,
    actor: Actor,
    now: datetime,
    unit_pks: Collection[int],
    program_pk: int,
    start: date | None = None,
    end: date | None = None,
) -> list[Eligibility]:
    """Without a `start`, each claim begins on its unit's commencement date.

    A holder claims nothing for a former holder's days.
    """
    actor.require(Party.HOLDER, Party.ADMINISTRATOR)
    with locked(actor.registry, Area.GENERATION):
        units = get_managed_units(actor, unit_pks)
        program = Program.objects.filter(pk=program_pk, is_active=True).first()
        if program is None:
            raise Refusal("Choose among the registry's programs.", field="program_pk")
        since = _own_since(actor, unit_pks)
        if start:
            latest = max(units, key=lambda unit: since[unit.pk])
            require_open_day(start, since[latest.pk], latest, "start")
        claims = [
            Eligibility(
                registry=actor.registry,
                unit=unit,
                program=program,
                start=start or max(unit.commenced, since[unit.pk]),
                end=end,
            )
            for unit in units
        ]
        _check_dates(claims)
        Eligibility.objects.bulk_create(claims)
        _record(actor, now, "claimed", claims)
        if not actor.is_administrator:
            readers = [administration_of(actor.registry).pk, *regulators_of(program.pk)]
            notify_organizations(
                actor,
                [(reader, _row(claim)) for reader in readers for claim in claims],
                "Eligibilities to confirm",
                f"{actor.organization_name} claims these. They count once you confirm them.",
                _COLUMNS,
                "eligibilities",
                status="claimed",
            )
        return claims


def confirm_eligibilities(
    *,
    actor: Actor,
    now: datetime,
    eligibility_pks: Collection[int],
    dates: tuple[date, date | None] | None = None,
    override_reason: str = "",
) -> None:
    """`dates` overrides those claimed, or ends a confirmed one. Issued batches do not change."""
    actor.require(Party.ADMINISTRATOR, Party.REGULATOR)
    with locked(actor.registry, Area.GENERATION):
        claims = chosen_eligibilities(actor, eligibility_pks)
        for claim in claims:
            claim.start, claim.end = dates or (claim.start, claim.end)
        store_confirmed(actor, now, claims, override_reason)


def store_confirmed(
    actor: Actor,
    now: datetime,
    eligibilities: list[Eligibility],
    override_reason: str,
    verb: str = "confirmed",
) -> None:
    """Saves new and changed ones as confirmed. The caller checks rights and holds the lock."""
    _check_dates(eligibilities)
    unit_pks = {one.unit_id for one in eligibilities}
    for one in eligibilities:
        one.confirmed_at = now
    with require_matching_meter_units(actor, now, unit_pks, override_reason):
        Eligibility.objects.bulk_create(
            eligibilities,
            batch_size=5_000,
            update_conflicts=True,
            unique_fields=["pk"],
            update_fields=["start", "end", "confirmed_at", "certification_number"],
        )
    require_alike_in_groups(unit_pks)
    _record(actor, now, verb, eligibilities)
    text = "Certificates issued from now on, for vintages within these dates, will carry them."
    _tell_holders(actor, eligibilities, f"Eligibilities {verb}", text)


def remove_eligibilities(
    *,
    actor: Actor,
    now: datetime,
    eligibility_pks: Collection[int],
    reason: str = "",
    override_reason: str = "",
) -> None:
    """The holder withdraws claims. The administrator or regulator refuses or revokes.

    What a former holder claimed for its own days is left for the administrator to decide.
    """
    actor.require(Party.HOLDER, Party.ADMINISTRATOR, Party.REGULATOR)
    decides = not actor.is_holder
    reason = clean_text(reason, "a reason", required=decides)
    with locked(actor.registry, Area.GENERATION):
        claims = chosen_eligibilities(actor, eligibility_pks)
        require_waiting(decides or not any(claim.confirmed_at for claim in claims))
        since = _own_since(actor, [claim.unit_id for claim in claims])
        kept = [claim for claim in claims if claim.start < since[claim.unit_id]]
        for claim in kept:
            if claim.end and claim.end < since[claim.unit_id]:
                raise Conflict(
                    f"The claim for {claim.unit} is for a former holder's days. Only the "
                    "administrator can remove it.",
                    code="reaches_into_past",
                )
        with require_matching_meter_units(actor, now, list(since), override_reason):
            gone = {claim.pk for claim in claims} - {claim.pk for claim in kept}
            Eligibility.objects.filter(pk__among=gone).delete()
            Eligibility.objects.bulk_update(
                [Eligibility(pk=claim.pk, end=since[claim.unit_id] - ONE_DAY) for claim in kept],
                ["end"],
            )
        require_alike_in_groups(since)
        _record(actor, now, "removed", claims, reason=reason)
        if decides:
            _tell_holders(actor, claims, "Eligibilities refused", f"The reason given: {reason}")


def _own_since(actor: Actor, unit_pks: Collection[int]) -> dict[int, date]:
    formers = FormerHolders(unit_pks if actor.is_holder else [])
    return {pk: formers.held_since(pk, None) for pk in unit_pks}


def chosen_eligibilities(actor: Actor, pks: Collection[int]) -> list[Eligibility]:
    if not pks:
        raise Refusal("Select at least one eligibility.", code="nothing_selected")
    rows = visible_eligibilities(actor).filter(pk__among=pks)
    claims = list(rows.select_related("unit", "program").order_by("pk"))
    if len(claims) != len(set(pks)):
        raise NotFound("There is no such eligibility.")
    return claims


def _check_dates(claims: Sequence[Eligibility]) -> None:
    others = Eligibility.objects.filter(unit__among=[claim.unit_id for claim in claims]).exclude(
        pk__among=[claim.pk for claim in claims if claim.pk]
    )
    taken: dict[tuple[int, int], list[tuple[date, date]]] = {}
    for unit, program, start, end in others.values_list("unit", "program", "start", "end"):
        taken.setdefault((unit, program), []).append((start, end or date.max))
    for claim in claims:
        check_date(claim.start, "start")
        last = claim.end or date.max
        if last < claim.start:
            raise Refusal(f"Give a last day on or after {formats.day(claim.start)}.", field="end")
        spans = taken.setdefault((claim.unit_id, claim.program_id), [])
        if any(start <= last and claim.start <= end for start, end in spans):
            raise Conflict(
                f"{claim.unit} already has or claims {claim.program} on some of these days. "
                "Leave the unit out, or give other dates.",
                code="overlap",
            )
        spans.append((claim.start, last))


def _row(claim: Eligibility) -> list[str]:
    return [str(claim.unit), claim.program.code, formats.day(claim.start), formats.day(claim.end)]


def _record(
    actor: Actor, now: datetime, verb: str, claims: list[Eligibility], **facts: str
) -> None:
    units = list(dict.fromkeys(claim.unit for claim in claims))
    programs = join_names(sorted({claim.program.code for claim in claims}))
    summary = f"{verb.capitalize()} {programs} for {join_names(units)}"
    rows = [[*_row(claim), claim.certification_number] for claim in claims]
    audit_units(actor, now, f"eligibility.{verb}", summary, units, eligibilities=rows, **facts)


def _tell_holders(actor: Actor, claims: list[Eligibility], subject: str, text: str) -> None:
    rows = [(claim.unit.holder_id, _row(claim)) for claim in claims]
    notify_organizations(actor, rows, subject, text, _COLUMNS, "eligibilities")
