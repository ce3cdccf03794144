"""Voiding certificates that were issued in error, so that no error is paid for twice."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from django_scopes import scope

from accounts.events import emit_each
from accounts.models import Unit
from accounts.notifications import Topic, notify
from certificates.models import Batch, Credit, Seal, State
from certificates.operations.carry import (
    against_any_carry,
    await_adjustments,
    offset_carries,
    raise_carries,
)
from certificates.operations.exchanges import ledgers_locked
from certificates.operations.movements import Part, post
from certificates.operations.offers import cancel_offers, cancel_requests, offers_of
from certificates.operations.selection import Item, select_parts, total_of
from certificates.queries.credits import carry_by_source
from certificates.queries.holdings import batches_by_id
from certificates.queries.voids import SetOff, VoidLine, claims_of, share_out, void_lines
from certificates.rules.serials import serial_range
from core import formats
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.energy import WH_PER_MWH
from core.errors import Busy, Conflict, Refusal
from core.links import page_url
from core.mail.letters import Letter, first_rows
from core.periods import month_start
from core.text import clean_text, counted


class Void(NamedTuple):
    seal: Seal
    # How many of the certificates were set against a negative carry.
    offset: int


class SetOffPlan(NamedTuple):
    """The lines that begin to wait for an adjustment, and what is set against the carry now."""

    marked: list[VoidLine]
    set_offs: list[SetOff]

    @property
    def offset(self) -> int:
        return sum(quantity for _, quantity in self.set_offs)

    @property
    def waiting(self) -> int:
        used = dict(self.set_offs)
        return sum(line.rest - used.get(line, 0) for line in self.marked)


def void_certificates(
    *,
    actor: Actor,
    now: datetime,
    items: Sequence[Item],
    reason: str,
    against_carry: bool = False,
    too_high: bool = False,
    vintage: date | None = None,
) -> Void:
    """Cancel certificates that were issued in error, whoever holds them, and any offer of them.

    `too_high` sets them against the adjustment of their own vintage, or of `vintage`, whether that
    has been issued or is still to come. `against_carry` sets them against any negative carry now.
    """
    actor.require(Party.ADMINISTRATOR)
    reason = clean_text(reason, "the reason")
    with scope(registry=actor.registry):
        neighbors = offers_of(select_parts(actor, items)).registries
    with ledgers_locked(actor.registry, None, *neighbors):
        parts = select_parts(actor, items)
        if (offers := offers_of(parts)).registries - neighbors:
            raise Busy("Some of these certificates were offered for export just now. Try again.")
        plan = plan_void(parts, too_high, vintage)
        cancel_requests(actor, now, parts, reason)
        cancel_offers(actor, now, offers, reason)
        moves = [part.into(State.VOIDED) for part in select_parts(actor, items)]
        seal = post(actor, now, Seal.Kind.VOID, moves, note=reason)
        for line in plan.marked:
            line.seal = seal
        offset = _carry_out(plan, now)
        if against_carry:
            rest = [(line.batch, line.rest) for line in void_lines(seal=seal)]
            offset += offset_carries(voided=rest, now=now, seal=seal)
            if not (offset or too_high):
                raise Conflict(
                    "None of these certificates' units has a negative carry for that fuel. If the "
                    "adjustment is still to come, void them as too high.",
                    code="no_negative_carry",
                    field="against_carry",
                )
        summary = f"Voided {counted(seal.quantity, 'certificate')}: {reason}"
        after = {"set_against_carry": offset, "too_high": too_high}
        audit(actor, now, "certificates.voided", summary, subject=seal, after=after)

        batches = batches_by_id({part.held.batch_id for part in parts})
        by_holder = defaultdict(list)
        for part in parts:
            by_holder[part.held.holder_id].append(part)
        letters = {pk: _letter(actor, own, batches, reason) for pk, own in by_holder.items()}
        notify(actor.registry, Topic.ACCOUNT, letters)
        voided = ((part.held.holder_id, {"quantity": part.quantity}) for part in parts)
        emit_each(actor.registry, now, "certificates.voided", voided)
    return Void(seal, offset)


def plan_void(parts: Sequence[Part], too_high: bool, vintage: date | None) -> SetOffPlan:
    """What voiding these would do to the carries. Refuses a void that would be paid for twice."""
    if not too_high:
        if vintage:
            raise Refusal("Name a vintage only where its figure was too high.", field="vintage")
        return SetOffPlan([], [])
    quantities: Counter[int] = Counter()
    for part in parts:
        quantities[part.held.batch_id] += part.quantity
    batches = batches_by_id(set(quantities))
    new = [VoidLine(None, batches[pk], n) for pk, n in quantities.items() if batches[pk].unit_id]
    if not new:
        raise Conflict(
            "These certificates were imported, so this registry has no figure for them to adjust. "
            "Void them for another error.",
            code="imported",
        )
    _await(new, vintage)
    units = {line.source[0] for line in new}
    lines = [*void_lines(batch__unit__among=units), *new]
    carried, amounts, named = carry_by_source(units), {}, {line.key: line for line in new}
    for key, claim in sorted(claims_of(lines).items()):
        if key not in named:
            continue
        carry_wh = carried.get(key[:2], 0)
        amounts[key] = usable = claim.usable(carry_wh)
        # A void that goes beyond all earlier adjustments can only be meant for a further one.
        if 0 < claim.paid_off(carry_wh) == claim.waiting - usable:
            cure = f"Void at most {usable:,}." if usable else "Nothing needs to be voided."
            raise Conflict(
                f"{named[key].subject} was adjusted, and later generation has paid for "
                f"{claim.waiting - usable:,} of these certificates already. {cure} If a further "
                "adjustment is to come, void them for another error and then set that void "
                "against the carry.",
                code="already_paid",
            )
        carried[key[:2]] = carry_wh + usable * WH_PER_MWH
    return SetOffPlan(new, list(share_out(lines, amounts)))


def set_void_against_carry(
    *, actor: Actor, now: datetime, seal_id: int, vintage: date | None = None
) -> SetOffPlan:
    """Set an earlier void against the negative carry. The rest waits for an adjustment."""
    actor.require(Party.ADMINISTRATOR)
    with locked(actor.registry, Area.LEDGER):
        voids = Seal.objects.filter(kind=Seal.Kind.VOID, pk=seal_id)
        seal = first_or_not_found(voids, "There is no such void.")
        plan = plan_set_off(seal, vintage)
        _carry_out(plan, now)
        summary = f"Set the void of {seal} against the carry"
        after = {"set_against_carry": plan.offset, "awaiting_adjustment": plan.waiting}
        audit(actor, now, "certificates.void_set_off", summary, subject=seal, after=after)
    return plan


def plan_set_off(seal: Seal, vintage: date | None = None) -> SetOffPlan:
    lines = [line for line in void_lines(seal=seal) if line.rest]
    plan = SetOffPlan([line for line in lines if not line.awaited], list(against_any_carry(lines)))
    if not (plan.marked or plan.set_offs):
        raise Conflict(
            "This void waits for its adjustment already, and there is no negative carry."
            if lines
            else "Nothing of this void is left to set against a carry.",
            code="nothing_to_set_off",
        )
    _await(plan.marked, vintage)
    return plan


def _await(lines: Sequence[VoidLine], vintage: date | None) -> None:
    for line in lines:
        line.awaited = month_start(vintage or line.batch.vintage)
    if vintage:
        units = {line.source[0] for line in lines}
        credits = Credit.objects.filter(unit__among=units, vintage=month_start(vintage))
        credited = set(credits.values_list("unit", "fuel"))
        # What the old registry issued has no credits here, but can be adjusted too.
        taken_over = Unit.with_groups.filter(
            pk__among=units, issued_through__gte=month_start(vintage)
        )
        old = Batch.objects.filter(unit__among=units, vintage=month_start(vintage))
        reached = set(taken_over.values_list("pk", flat=True))
        credited |= set(old.values_list("unit", "fuel"))
        credited |= {line.source for line in lines if line.source[0] in reached}
        if stray := next((line for line in lines if line.source not in credited), None):
            raise Conflict(
                f"{stray.batch.unit_name} has not been issued for {formats.vintage(vintage)}, so "
                "no adjustment can lower it. Check the vintage, or leave it empty.",
                code="vintage_not_issued",
                field="vintage",
            )


def _carry_out(plan: SetOffPlan, now: datetime) -> int:
    await_adjustments(plan.marked, now)
    return raise_carries(plan.set_offs, now)


def _letter(actor: Actor, parts: list[Part], batches: dict[int, Batch], reason: str) -> Letter:
    def cells(part: Part) -> list[str]:
        prefix = batches[part.held.batch_id].prefix
        return [serial_range(prefix, part.first, part.last), f"{part.quantity:,}"]

    return Letter(
        subject=f"The administrator voided {counted(total_of(parts), 'certificate')} of yours",
        paragraphs=["They can no longer be transferred or retired.", f"The reason: {reason}"],
        link=page_url(actor.registry, "certificates:portfolio", state=State.VOIDED),
        link_label="See the voided certificates",
        columns=["Serial numbers", "Certificates"],
        **first_rows(parts, cells),
    )
