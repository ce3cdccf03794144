"""Retiring certificates (with a claim) and reserving them (without one). Both are final."""

from datetime import datetime

from accounts.events import emit
from certificates.models import Retirement, Seal, State
from certificates.operations.approval_rule import check_limit
from certificates.operations.movements import post
from certificates.operations.parties import notify_organizations
from certificates.operations.program_rules import program_for, taken_by
from certificates.operations.selection import Items, select_parts, total_of
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Refusal
from core.limits import YEARS
from core.text import clean_line, clean_text, counted


def retire(
    *,
    actor: Actor,
    now: datetime,
    items: Items,
    reason: str,
    year: int,
    beneficiary: str,
    program_code: str = "",
    beneficiary_public: bool = False,
    note: str = "",
) -> Retirement:
    actor.require(Party.HOLDER)
    beneficiary = clean_line(beneficiary, "the beneficiary", limit=200)
    note = clean_text(note, "the note", required=False)
    if type(year) is not int or year not in YEARS:
        raise Refusal(f"Give a year from {YEARS[0]} to {YEARS[-1]}.", field="year")
    today = actor.registry.today(now)
    with locked(actor.registry, Area.LEDGER):
        parts = select_parts(
            actor, items, lambda holdings: taken_by(holdings, reason, program_code, year, today)
        )
        check_limit(actor, total_of(parts))
        retirement = Retirement.objects.create(
            registry=actor.registry,
            holder_id=actor.organization_id,
            reason=reason,
            program=program_for(parts, reason, program_code, year, today),
            year=year,
            beneficiary=beneficiary,
            beneficiary_public=beneficiary_public,
            note=note,
            quantity=total_of(parts),
            created_at=now,
        )
        moves = [part.into(State.RETIRED) for part in parts]
        post(actor, now, Seal.Kind.RETIRE, moves, retirement=retirement, note=retirement.claim)
        amount = counted(retirement.quantity, "certificate")
        summary = f"Retired {amount} for {beneficiary}, {year}"
        audit(actor, now, "certificates.retired", summary, subject=retirement)
        data = {"ids": [retirement.pk], "quantity": retirement.quantity}
        emit(actor.registry, now, "retirement.made", [actor.organization_id], **data)
        notify_organizations(
            actor.registry,
            [actor.organization_id],
            f"{amount} retired",
            f"{actor.name} retired {amount} for {beneficiary}, for the year {year}.",
            "Its page has the statement, and the address at which anyone can check it.",
            page="retirement",
            pk=retirement.pk,
        )
    return retirement


def set_beneficiary_public(
    *, actor: Actor, now: datetime, retirement_id: int, public: bool
) -> Retirement:
    actor.require(Party.HOLDER)
    with locked(actor.registry, Area.LEDGER):
        own = Retirement.objects.filter(holder=actor.organization_id)
        retirement = first_or_not_found(
            own.filter(pk=retirement_id), f"You have no retirement {retirement_id}."
        )
        if retirement.beneficiary_public != public:
            retirement.beneficiary_public = public
            retirement.save()
            summary = f"{'Showed' if public else 'Hid'} the beneficiary on the public page"
            audit(actor, now, "retirement.publicity_changed", summary, subject=retirement)
    return retirement


def reserve(*, actor: Actor, now: datetime, items: Items, note: str = "") -> Seal:
    actor.require(Party.HOLDER)
    note = clean_text(note, "the note", required=False)
    with locked(actor.registry, Area.LEDGER):
        parts = select_parts(actor, items)
        check_limit(actor, total_of(parts))
        moves = [part.into(State.RESERVED) for part in parts]
        seal = post(actor, now, Seal.Kind.RESERVE, moves, note=note)
        summary = f"Reserved {counted(seal.quantity, 'certificate')}"
        audit(actor, now, "certificates.reserved", summary, subject=seal)
        emit(
            actor.registry,
            now,
            "certificates.reserved",
            [actor.organization_id],
            quantity=seal.quantity,
        )
    return seal
