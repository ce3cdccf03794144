"""An issuance run: credit, split, carry and deposit, all or nothing."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Any

from django.db.models import F, Max

from accounts.actors import administration_of, schedule_actor
from accounts.events import emit_each
from accounts.models import FormerHolder, Unit
from accounts.notifications import Topic, notify
from accounts.queries.groups import confirmed_eligibilities, wholes
from certificates.letters.issuance import run_letters, void_alert
from certificates.models import Carry, Credit, IssuanceRun, RunDeposit, ShareTotal
from certificates.operations.carry import record_offsets
from certificates.operations.deposits import deposit_batches, new_batch_keys
from certificates.operations.group_batches import describe_groups, store_largest_members
from certificates.queries.forward_plan import Forwarded, ForwardPlan, Month, plan_forwards
from certificates.queries.run_parts import parts_of_run
from certificates.queries.run_plan import RunPlan, due_reports, plan_run
from certificates.queries.run_totals import HolderTotal, RunTotals
from certificates.queries.runs import cycle_due
from certificates.rules.seals import BatchRow
from certificates.rules.serials import pack_programs
from certificates.rules.splitting import Shares
from core.actors import Actor, Party
from core.audit import audit
from core.db.bulk import copy_rows, reserve_ids
from core.db.locks import Area, locked
from core.db.parallel import later, pipelined
from core.energy import WH_PER_MWH
from core.errors import Conflict
from core.garbage_collection import gc_paused
from core.models import Registry
from core.periods import month_end
from core.progress import Progress, no_progress
from core.text import counted

# By unit: each holder's last day, and that holder's name for the facility.
_Facilities = dict[int, list[tuple[date, str]]]
# By unit: a program's code, and its first and last day.
_Eligibilities = defaultdict[int, list[tuple[str, date, date]]]


@gc_paused()
def issue_certificates(
    *, actor: Actor, now: datetime, previewed: int | None = None, progress: Progress = no_progress
) -> IssuanceRun | None:
    """Issue whatever is due. Where nothing is, no run is recorded.

    `previewed` is the number of certificates that the actor was shown and agreed to.
    """
    actor.require(Party.ADMINISTRATOR)
    with locked(actor.registry, Area.GENERATION, Area.LEDGER):
        return _run(actor, now, None, previewed, progress)


@gc_paused()
def run_monthly_cycle(registry: Registry, now: datetime) -> str:
    """The daily job. A cycle is recorded even if it issues nothing, so that it runs only once."""
    with locked(registry, Area.GENERATION, Area.LEDGER):
        cycle = cycle_due(registry, registry.today(now))
        run = _run(schedule_actor(registry), now, cycle, None, no_progress) if cycle else None
        return run_summary(run) if run else "No cycle is due."


def run_summary(run: IssuanceRun) -> str:
    return f"{run} issued {totals_text(run.certificates, run.batches, run.reports)}."


def totals_text(certificates: int, batches: int, reports: int) -> str:
    return (
        f"{counted(certificates, 'certificate')} in {counted(batches, 'batch', 'batches')}, "
        f"from {counted(reports, 'report')}"
    )


def _run(
    actor: Actor, now: datetime, cycle: date | None, previewed: int | None, progress: Progress
) -> IssuanceRun | None:
    registry, today = actor.registry, actor.registry.today(now)
    run = IssuanceRun(
        pk=reserve_ids(IssuanceRun, 1)[0],
        registry=registry,
        number=(IssuanceRun.objects.aggregate(last=Max("number"))["last"] or 0) + 1,
        at=now,
        day=today,
        cycle=cycle,
        actor_name=actor.name,
        route=actor.route,
    )
    totals, forwards, parts = RunTotals(), ForwardPlan(), parts_of_run(registry, today)
    for index, meters in enumerate(parts):
        progress("Issuing", 0.9 * index / len(parts))
        _issue_part(actor, run, meters, totals, forwards)
    if not (totals.reports or cycle):
        return None
    if previewed is not None and previewed != totals.certificates:
        raise Conflict(
            f"Reports changed after your preview: a run would now issue "
            f"{counted(totals.certificates, 'certificate')}. Nothing was issued. Look again.",
            code="preview_outdated",
        )
    run.reports, run.batches, run.certificates = totals.reports, totals.batches, totals.certificates
    run.by_vintage, by_holder = totals.by_vintage(), totals.by_holder()
    run.save(force_insert=True)
    fields = ("holder", "batches", "certificates")
    copy_rows(RunDeposit, fields, by_holder, registry=registry.pk, run=run.pk)

    progress("Writing to holders", 0.9)
    audit(actor, now, "issuance.run", run_summary(run), subject=run)
    notify(registry, Topic.CERTIFICATES, run_letters(totals, run, forwards.shares, forwards.short))
    notify(registry, Topic.ACCOUNT, void_alert(totals, run))
    emit_each(registry, now, "certificates.issued", _events(run, by_holder, forwards.shares))
    return run


@pipelined()
def _issue_part(
    actor: Actor,
    run: IssuanceRun,
    meters: list[int] | None,
    totals: RunTotals,
    forwards: ForwardPlan,
) -> None:
    """Store what these meters earn, and add it to `totals` and `forwards`."""
    plan = plan_run(run.registry, run.day, meters)
    if not plan.crediting.credited:
        return
    facilities, eligibilities = _unit_details(plan)
    parts = plan.crediting.parts
    groups = wholes({(part.unit, part.vintage) for part in parts if part.unit in plan.groups})
    # No part makes more than one batch.
    issuer, keys = actor.registry.short_name, new_batch_keys(len(parts))
    share_totals = _store_share_totals(plan, run)

    # Each query waits for the writes before it, so these are in the order that keeps both busy.
    later(lambda: _mark_issued(plan, run, meters))
    batches = list(_describe_batches(plan, issuer, keys, facilities, eligibilities))
    batches = describe_groups(batches, groups, parts, eligibilities) if groups else batches
    months = list(_new_months(plan))
    totals.add(plan)
    if batches and run.first_batch is None:
        run.first_batch = batches[0].number
    own = plan_forwards(batches, months)
    deposit_batches(actor, run.at, batches, own)
    forwards.shares += own.shares
    forwards.tallies += own.short
    record_offsets(plan.voids.set_offs, run.at, run)
    _store_carry(plan, run)
    _store_credits(plan, run, batches, share_totals)
    store_largest_members(run, batches, groups)


def _events(
    run: IssuanceRun, totals: list[HolderTotal], shares: Sequence[Forwarded]
) -> Iterator[tuple[int, dict[str, Any]]]:
    nothing = {"ids": [run.number], "quantity": 0, "forwarded": 0, "received": 0}
    parts = [(holder, {"quantity": quantity}) for holder, _, quantity in totals if quantity]
    for share in shares:
        parts.append((share.forward.sender_id, {"forwarded": share.quantity}))
        parts.append((share.forward.receiver_id, {"received": share.quantity}))
    if run.certificates:
        parts.append((administration_of(run.registry).pk, {"quantity": run.certificates}))
    yield from ((party, nothing) for party in dict(parts))
    yield from parts


def _new_months(plan: RunPlan) -> Iterator[Month]:
    adjusted = {report.pk for report in plan.crediting.credited if report.issued_revision}
    new = {(p.unit, p.vintage) for p in plan.crediting.parts if p.report not in adjusted}
    for unit, _, vintage, credited_wh, quantity, carry_wh in plan.yields:
        if (unit, vintage) in new:
            owed = quantity * WH_PER_MWH + carry_wh < credited_wh
            yield Month(unit, plan.units[unit].holder_in(vintage), vintage, owed)


def _unit_details(plan: RunPlan) -> tuple[_Facilities, _Eligibilities]:
    """Each unit's facility and eligibilities, which its timeline lacks."""
    present = Unit.with_groups.filter(pk__among=plan.units).values_list("pk", "facility")
    facilities = {pk: [(date.max, facility)] for pk, facility in present}
    former = FormerHolder.objects.filter(unit__among=plan.units).order_by("-end")
    for pk, last_day, facility in former.values_list("unit", "end", "facility"):
        facilities[pk].insert(0, (last_day, facility))
    return facilities, confirmed_eligibilities(plan.units)


def _describe_batches(
    plan: RunPlan,
    issuer: str,
    keys: list[tuple[int, int]],
    facilities: _Facilities,
    eligibilities: _Eligibilities,
) -> Iterator[BatchRow]:
    """A batch has the specification and the eligibilities that held on its vintage's last day."""
    for (key, number), (pk, fuel, vintage, _, quantity, _) in zip(keys, plan.batches, strict=False):
        unit, day = plan.units[pk], month_end(vintage)
        rating = unit.rating_on(day)
        codes = [code for code, start, end in eligibilities[pk] if start <= day <= end]
        yield BatchRow(
            key,
            number,
            issuer,
            number,
            pk,
            unit.holder_in(vintage),
            unit.generator_id,
            unit.name_in(vintage),
            next(name for until, name in facilities[pk] if day <= until),
            rating.state,
            fuel,
            rating.fuel_source,
            rating.technology,
            rating.nameplate_mw,
            unit.commenced,
            pack_programs(codes) if codes else "",
            vintage,
            quantity,
        )


def _store_credits(
    plan: RunPlan, run: IssuanceRun, batches: list[BatchRow], share_totals: dict[Shares, int]
) -> None:
    batch_pks = (batch.id for batch in batches)
    results: dict[tuple[Any, ...], tuple[int | None, int | None]] = {
        result[:3]: (next(batch_pks) if result.quantity else None, result.carry_wh)
        for result in plan.yields
    }
    rows = (
        (
            *part[:7],
            part.shares and share_totals[part.shares],
            *part[8:],
            *results.get((part.unit, part.fuel, part.vintage), (None, None)),
        )
        for part in plan.crediting.parts
    )
    fields = ["report", "revision", "part", "unit", "fuel", "vintage", "wh"]
    fields += ["share_total", "member", "brought_wh", "batch", "carry_wh"]
    copy_rows(Credit, fields, rows, registry=run.registry_id, run=run.pk)


def _store_share_totals(plan: RunPlan, run: IssuanceRun) -> dict[Shares, int]:
    """Save the running totals. Returns the `ShareTotal` primary key for each set of shares."""
    totals = {
        shares: ShareTotal(
            pk=plan.share_totals[shares].pk if shares in plan.share_totals else None,
            registry_id=run.registry_id,
            primary_id=shares.units[0],
            units=shares.units,
            weights=shares.weights,
            wh=wh,
        )
        for shares, wh in plan.crediting.running_totals.items()
    }
    ShareTotal.objects.bulk_create(
        totals.values(), update_conflicts=True, unique_fields=["id"], update_fields=["wh"]
    )
    return {shares: total.pk for shares, total in totals.items()}


def _store_carry(plan: RunPlan, run: IssuanceRun) -> None:
    Carry.objects.filter(unit__among=plan.units).delete()
    rows = [(*source, wh) for source, wh in plan.carry_afterwards().items()]
    copy_rows(Carry, ("unit", "fuel", "wh"), rows, registry=run.registry_id)


def _mark_issued(plan: RunPlan, run: IssuanceRun, meters: list[int] | None) -> None:
    """Repeats the plan's query, which is faster than listing IDs and is safe under the lock."""
    waiting = [report.pk for report in plan.crediting.awaiting_fuels]
    reports = due_reports(run.registry, run.day, meters).exclude(pk__among=waiting)
    # Or PostgreSQL searches each full index page for dead versions, which takes a quarter longer.
    same = {"vintage": F("vintage"), "begin_date": F("begin_date")}
    marked = reports.update(
        issued_revision=F("revision"), credited_wh=F("wh"), updated_at=run.at, **same
    )
    if marked != (credited := len(plan.crediting.credited)):
        raise RuntimeError(f"{credited} reports were credited, but {marked} were due.")
