"""Changing the eligibilities of batches that are already issued."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

from django.db.models import Sum
from django.utils import timezone

from accounts.events import emit_each
from accounts.notifications import Topic, notify
from certificates.hooks import RETIREMENTS_FLAGGED
from certificates.models import Holding, Retirement, Seal
from certificates.models.batches import QUANTITY
from certificates.operations.movements import post
from certificates.queries.amendments import AmendmentPlan, preview_amendment
from certificates.queries.holdings import batches_by_id
from certificates.rules.amendments import EligibilityChange
from certificates.rules.records import IN_CIRCULATION
from certificates.rules.serials import describe_change
from core.actors import Actor
from core.audit import audit
from core.db.locks import Area, locked
from core.formats import integer
from core.links import page_url
from core.mail.letters import MAX_LETTER_ROWS, Letter, first_rows
from core.models import Registry
from core.text import clean_text, counted

# By holder: each batch's ID, and how many of its certificates the holder has in circulation.
Held = dict[int, list[tuple[int, int]]]


def amend_batches(
    actor: Actor, now: datetime, changes: Sequence[EligibilityChange], reason: str = ""
) -> AmendmentPlan:
    """A step of the operation that changes the eligibilities, which checks the actor's rights."""
    reason = clean_text(reason, "the reason", required=False)
    with locked(actor.registry, Area.LEDGER):
        plan = preview_amendment(changes)
        post_amendment(actor, now, plan, reason)
    return plan


def post_amendment(actor: Actor, now: datetime, plan: AmendmentPlan, reason: str) -> None:
    """Make the plan with `Area.LEDGER` locked, and keep the lock."""
    if not plan.rows:
        return
    seal = post(actor, now, Seal.Kind.AMEND, amendments=plan.rows, note=reason)
    # A regulator reads its own audit log, and may not learn how many certificates are active.
    reached = "" if actor.is_regulator else f"{counted(plan.certificates, 'certificate')} in "
    summary = f"Amended the eligibilities of {reached}{counted(plan.batches, 'batch', 'batches')}"
    audit(actor, now, "batches.amended", summary, subject=seal)
    because = [f"The reason given: {reason}"] if reason else []
    held = _held(plan)
    parts = ((holder, {"quantity": total}) for holder, own in held.items() for _, total in own)
    emit_each(actor.registry, now, "certificates.amended", parts)
    notify(actor.registry, Topic.CERTIFICATES, _to_holders(actor.registry, plan, held, because))
    if plan.flagged:
        Retirement.objects.filter(pk__among=plan.flagged).update(updated_at=timezone.now())
        notify(actor.registry, Topic.CERTIFICATES, _to_retirers(actor.registry, plan, because))
        for hook in RETIREMENTS_FLAGGED:
            hook(actor, now, plan.flagged)


def _held(plan: AmendmentPlan) -> Held:
    amended = {row.batch_id for row in plan.rows}
    reached = Holding.objects.filter(batch__among=amended, state__in=IN_CIRCULATION)
    held = defaultdict(list)
    totals = reached.values_list("holder", "batch").annotate(total=Sum(QUANTITY))
    for holder, batch, total in totals.order_by("batch_id"):
        held[holder].append((batch, int(total)))
    return held


def _to_holders(
    registry: Registry, plan: AmendmentPlan, held: Held, because: list[str]
) -> dict[int, Letter]:
    rows = {row.batch_id: row for row in plan.rows}
    batches = batches_by_id({pk for own in held.values() for pk, _ in own[:MAX_LETTER_ROWS]})

    def cells(line: tuple[int, int]) -> list[str]:
        batch, row = batches[line[0]], rows[line[0]]
        change = describe_change(row.before, row.programs)
        return [batch.prefix, batch.unit_name, change, integer(line[1])]

    return {
        holder: Letter(
            f"Eligibilities amended on {counted(sum(n for _, n in own), 'certificate')}",
            ["The eligibilities of certificates that you hold or have offered changed.", *because],
            page_url(registry, "certificates:portfolio"),
            "See your portfolio",
            ["Batch", "Unit", "Change", "Certificates"],
            **first_rows(own, cells),
        )
        for holder, own in held.items()
    }


def _to_retirers(registry: Registry, plan: AmendmentPlan, because: list[str]) -> dict[int, Letter]:
    flagged = Retirement.objects.filter(pk__among=plan.flagged).order_by("pk")
    lines = defaultdict(list)
    for pk, holder, code, year in flagged.values_list("pk", "holder", "program__code", "year"):
        lines[holder].append([str(pk), code, str(year), integer(plan.flagged[pk])])
    text = (
        "Certificates that you retired have since lost their eligibility for the program. The "
        "retirements stand, and are flagged for the program's regulator."
    )
    return {
        holder: Letter(
            f"{counted(len(own), 'retirement')} flagged",
            [text, *because],
            page_url(registry, "certificates:retirements"),
            "See your retirements",
            ["Retirement", "Program", "Year", "Certificates"],
            **first_rows(own),
        )
        for holder, own in lines.items()
    }
