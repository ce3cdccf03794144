"""Keeping a program's periods and their requirements."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from accounts.queries.programs import regulated_programs
from certificates.models import Holding
from compliance.models import Period, Requirement
from compliance.models.obligations import STANDING
from compliance.operations.shared import acting_as, tell
from compliance.queries.access import OVERSEERS, visible_periods
from compliance.queries.positions import retirements_for
from compliance.rules.requirements import Rule, build_tree, plain, with_percentages
from core import formats
from core.actors import Actor
from core.audit import audit
from core.db.lookups import first_or_not_found
from core.errors import Conflict, Refusal
from core.limits import YEARS

DATES = ("start", "end", "closes_on", "first_vintage", "last_vintage")


def add_period(
    *,
    actor: Actor,
    now: datetime,
    program_code: str,
    year: int,
    start: date,
    end: date,
    closes_on: date,
    first_vintage: date,
    last_vintage: date,
    requirements: Sequence[Rule] = (),
) -> Period:
    with acting_as(actor, *OVERSEERS):
        program = first_or_not_found(
            regulated_programs(actor).filter(code=program_code), "There is no such program."
        )
        if year not in YEARS:
            raise Refusal(f"Give a year from {YEARS[0]} to {YEARS[-1]}.", field="year")
        dates = dict(zip(DATES, (start, end, closes_on, first_vintage, last_vintage), strict=True))
        period = Period(registry=actor.registry, program=program, year=year, **dates)
        rules = [node.rule for node in build_tree(requirements)]
        _check_dates(period)
        period.save()
        _store(period, rules)
        summary = f"Added the period {period}"
        audit(actor, now, "period.added", summary, subject=period, after=_described(period, rules))
    return period


def change_period(
    *,
    actor: Actor,
    now: datetime,
    period_pk: int,
    requirements: Sequence[Rule] | None = None,
    renamed: Mapping[str, str] = {},
    **dates: date,
) -> Period:
    """Changes any of `DATES`, and replaces the requirements if they are given.

    Once a filing stands, only the last day for retiring can change.
    """
    with acting_as(actor, *OVERSEERS):
        period = _period(actor, period_pk)
        old_rules = [node.rule for node in period.tree]
        rules = old_rules if requirements is None else [n.rule for n in build_tree(requirements)]
        before, old_vintages = _described(period, old_rules), _vintages(period)
        for name in DATES:
            setattr(period, name, dates.get(name, getattr(period, name)))
        after = _described(period, rules)
        if not (changed := {name for name in after if before[name] != after[name]}):
            return period
        _check_dates(period)
        if changed != {"closes_on"}:
            _require_unfiled(period)
        _require_retired_stay(period, old_vintages)
        period.save()
        if "requirements" in changed:
            _carry_percentages(period, rules, renamed)
            _store(period, rules)
        summary = f"Changed the period {period}"
        audit(actor, now, "period.changed", summary, subject=period, before=before, after=after)
        tell(
            actor.registry,
            period.obligations.values_list("holder", flat=True),
            f"{period} has changed",
            f"{actor.organization_name} changed this period, so look at your position again. The "
            f"last day for retiring is {formats.day(period.closes_on)}.",
            page="period",
            pk=period.pk,
        )
        return _period(actor, period_pk)


def change_requirement(
    *, actor: Actor, now: datetime, period_pk: int, name: str | None, rule: Rule | None
) -> None:
    """Replaces the requirement `name`. With no name it adds, and with no rule it removes."""
    with acting_as(actor, *OVERSEERS):
        rules = {node.rule.name: node.rule for node in _period(actor, period_pk).tree}
        if name is not None and name not in rules:
            raise Conflict(f"“{name}” has been renamed or removed in the meantime.")
        if not rule and any(other.within == name for other in rules.values()):
            raise Conflict(f"Remove the carve-outs within “{name}” first.")
        renamed = {name: rule.name} if name and rule else {}
        listed = [rule if old == name else kept for old, kept in rules.items()]
        requirements = [
            one._replace(within=renamed.get(one.within, one.within))
            for one in filter(None, listed if name else [*listed, rule])
        ]
        change_period(
            actor=actor, now=now, period_pk=period_pk, requirements=requirements, renamed=renamed
        )


def remove_period(*, actor: Actor, now: datetime, period_pk: int) -> None:
    with acting_as(actor, *OVERSEERS):
        period = _period(actor, period_pk)
        if is_in_use(period):
            raise Conflict(
                f"{period} has obligations or retirements, so it stays. Change its dates instead.",
                code="in_use",
            )
        before = _described(period, [node.rule for node in period.tree])
        audit(actor, now, "period.removed", f"Removed {period}", subject=period, before=before)
        period.delete()


def is_in_use(period: Period) -> bool:
    return period.obligations.exists() or retirements_for(period).exists()


def _period(actor: Actor, pk: int) -> Period:
    return first_or_not_found(visible_periods(actor).filter(pk=pk), "There is no such period.")


def _vintages(period: Period) -> tuple[date, date]:
    return period.first_vintage, period.last_vintage


def _check_dates(period: Period) -> None:
    for earlier, later, text in (
        ("start", "end", "The period ends before it starts."),
        ("end", "closes_on", "The last day for retiring is before the period's end."),
        ("first_vintage", "last_vintage", "The last vintage is before the first."),
    ):
        if getattr(period, later) < (least := getattr(period, earlier)):
            shown = formats.vintage(least) if "vintage" in later else formats.day(least)
            raise Refusal(f"{text} Give {shown} or later.", field=later)
    others = Period.objects.filter(program=period.program_id).exclude(pk=period.pk)
    if others.filter(year=period.year).exists():
        raise Conflict(
            f"{period.program} has a period {period.year} already. Change that one.",
            code="overlap",
            field="year",
        )
    if other := others.filter(start__lte=period.end, end__gte=period.start).first():
        raise Conflict(
            f"These days overlap the period {other.year}, which runs from "
            f"{formats.period(other.start, other.end)}. Give days outside it.",
            code="overlap",
            field="start",
        )


def _require_unfiled(period: Period) -> None:
    if filed := period.obligations.filter(status__in=STANDING).first():
        raise Conflict(
            f"{filed.holder} has filed under this period's rules, so only the last day for "
            "retiring can change. Return its filings first.",
            code="filed",
        )


def _require_retired_stay(period: Period, old_vintages: tuple[date, date]) -> None:
    retired = Holding.objects.filter(
        retirement__in=retirements_for(period), vintage__range=old_vintages
    )
    if lost := retired.exclude(vintage__range=_vintages(period)).order_by("vintage").first():
        raise Conflict(
            f"Certificates of {formats.vintage(lost.vintage)} are retired for this period "
            "already, for good. Keep that vintage in its range.",
            code="in_use",
        )


def _carry_percentages(period: Period, rules: list[Rule], renamed: Mapping[str, str]) -> None:
    """Holders' own percentages follow a renamed requirement, and must still fit the new tree."""
    tree, names = build_tree(rules), {rule.name for rule in rules}
    own = list(period.obligations.exclude(percentages={}).select_related("holder"))
    for obligation in own:
        moved = {renamed.get(name, name): text for name, text in obligation.percentages.items()}
        obligation.percentages = {name: text for name, text in moved.items() if name in names}
        try:
            with_percentages(tree, {k: Decimal(v) for k, v in obligation.percentages.items()})
        except Refusal as refusal:
            raise Conflict(
                f"{obligation.holder} has percentages of its own. Change those first. "
                + refusal.message,
                code=refusal.code,
            ) from refusal
    period.obligations.bulk_update(own, ["percentages"])


def _store(period: Period, rules: list[Rule]) -> None:
    """A requirement that keeps its name keeps its ID, and so its page's address."""
    old = Requirement.objects.filter(period=period)
    ids = dict(old.values_list("name", "pk"))
    old.delete()
    Requirement.objects.bulk_create(
        Requirement(
            pk=ids.get(rule.name),
            registry_id=period.registry_id,
            period=period,
            name=rule.name,
            percent=rule.percent,
            payment_rate=rule.payment_rate,
            within=rule.within,
            fuels=sorted(rule.limits.fuels),
            states=sorted(rule.limits.states),
            max_nameplate_mw=rule.limits.max_nameplate_mw,
            commenced_from=rule.limits.commenced_from,
        )
        for rule in rules
    )


def _described(period: Period, rules: list[Rule]) -> dict[str, Any]:
    requirements = [
        [r.name, f"{plain(r.percent)}%", formats.money(r.payment_rate), r.within, str(r.limits)]
        for r in rules
    ]
    dates = {name: getattr(period, name).isoformat() for name in DATES}
    return {**dates, "requirements": sorted(requirements)}
