"""Filing an obligation's figures and serials, and the regulator's answer."""

import hashlib
from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

from django.db.models import QuerySet

from accounts.events import emit
from accounts.queries.programs import regulators_of
from certificates.models import Retirement
from compliance.models import Decision, FiledRange, Filing, Status
from compliance.operations.obligations import get_obligation, require_unfiled
from compliance.operations.shared import acting_as, deciders, tell
from compliance.queries.access import OVERSEERS, visible_filings
from compliance.queries.positions import Position, position_of, retired_for, retirements_for
from core import formats
from core.actors import Actor, Party
from core.audit import audit
from core.db.lookups import first_or_not_found
from core.errors import Conflict
from core.text import clean_text, counted


class Answer(NamedTuple):
    verb: str
    source: Status
    target: Status


ANSWERS = {
    "accept": Answer("Accept", Status.FILED, Status.ACCEPTED),
    "return": Answer("Return", Status.FILED, Status.RETURNED),
    "reopen": Answer("Reopen", Status.ACCEPTED, Status.RETURNED),
}


def fingerprint(position: Position) -> str:
    """Differs once anything that would be filed has changed."""
    obligation = position.obligation
    retirements = retirements_for(obligation.period).filter(holder=obligation.holder_id)
    ids = sorted(retirements.values_list("pk", flat=True))
    content = (obligation.sales_wh, obligation.exempt_wh, position.lines, ids)
    return hashlib.sha256(repr(content).encode()).hexdigest()[:32]


def file_obligation(
    *, actor: Actor, now: datetime, obligation_pk: int, seen: str | None = None
) -> Filing:
    """With `seen`, the `fingerprint` of what the holder was shown, it files nothing else."""
    with acting_as(actor, Party.HOLDER):
        obligation = get_obligation(actor, obligation_pk)
        require_unfiled(obligation)
        position = position_of(obligation)
        if seen is not None and seen != fingerprint(position):
            raise Conflict(
                "Nothing was filed, because the figures have changed since you saw them. Check "
                "them again.",
                code="changed",
            )
        filing = Filing.objects.create(
            registry=actor.registry,
            obligation=obligation,
            sales_wh=obligation.sales_wh,
            exempt_wh=obligation.exempt_wh,
            figures=[line._asdict() for line in position.lines],
            filed_at=now,
            filed_by=actor.name,
        )
        retired = retired_for([obligation.period], [obligation.holder_id])
        columns = "retirement_id", "batch_id", "first", "last", "requirement"
        rows = retired.order_by("retirement_id", "vintage", "batch", "first").values(*columns)
        FiledRange.objects.bulk_create(
            (FiledRange(registry=actor.registry, filing=filing, **row) for row in rows), 5_000
        )
        obligation.status = Status.FILED
        obligation.save()
        period = obligation.period
        audit(actor, now, "filing.made", f"Filed for {period}", subject=filing)
        parties = [obligation.holder_id, *deciders(actor.registry, period.program_id)]
        emit(actor.registry, now, "filing.made", parties, ids=[filing.pk])
        tell(
            actor.registry,
            parties,
            f"{obligation.holder} has filed for {period}",
            f"Required: {position.required:,}. Retired: {position.retired:,}. Short: "
            f"{position.shortfall:,}, for a payment of {formats.money(position.payment)}.",
            page="filing",
            pk=filing.pk,
        )
        return get_filing(actor, filing.pk)


def answer_filing(
    *, actor: Actor, now: datetime, filing_pk: int, answer: str, reason: str = ""
) -> Filing:
    """`answer` is one of `ANSWERS`. Only accepting needs no reason."""
    _, source, target = ANSWERS[answer]
    with acting_as(actor, *OVERSEERS):
        filing = get_filing(actor, filing_pk)
        reason = clean_text(reason, "a reason", required=target == Status.RETURNED)
        if filing.status != source:
            raise Conflict(
                f"{filing} is now “{Status(filing.status).label}”, so nothing was changed.",
                code="wrong_status",
            )
        _decide(actor, now, filing, target, reason)
        return get_filing(actor, filing_pk)


def get_filing(actor: Actor, pk: int) -> Any:
    return first_or_not_found(visible_filings(actor).filter(pk=pk), "There is no such filing.")


def reversal_regulators(retirement: Retirement) -> list[int]:
    """Those of whom one must approve its reversal too."""
    if retirement.program_id and _standing_with(retirement).exists():
        return regulators_of(retirement.program_id)
    return []


def return_after_reversal(actor: Actor, now: datetime, retirement: Retirement) -> None:
    """The serials can be used again, so no filing that counts them may stand."""
    for filing in _standing_with(retirement):
        reason = f"{retirement}, which this filing counts, was reversed."
        _decide(actor, now, filing, Status.RETURNED, reason)


def announce_flags(actor: Actor, now: datetime, flagged: Mapping[int, int]) -> None:
    """One letter for each program, whose retirements relied on an eligibility now removed."""
    by_program: dict[int, list[int]] = {}
    for pk, program in Retirement.objects.filter(pk__among=flagged).values_list("pk", "program"):
        by_program.setdefault(program or 0, []).append(flagged[pk])
    for program, quantities in by_program.items():
        tell(
            actor.registry,
            deciders(actor.registry, program),
            f"{counted(len(quantities), 'retirement')} flagged",
            f"{actor.organization_name} removed the eligibility of "
            f"{counted(sum(quantities), 'certificate')} that had been retired for your program. "
            "The retirements stand, and still count.",
            page="retirements",
            status="flagged",
        )


def _standing_with(retirement: Retirement) -> QuerySet[Filing]:
    counting = FiledRange.objects.filter(retirement=retirement).values("filing")
    return Filing.objects.filter(pk__in=counting).exclude(decisions__status=Status.RETURNED)


def _decide(actor: Actor, now: datetime, filing: Filing, status: Status, reason: str) -> None:
    Decision.objects.create(
        registry=actor.registry,
        filing=filing,
        status=status,
        reason=reason,
        decided_at=now,
        decided_by=f"{actor.organization_name} ({actor.name})",
    )
    obligation = filing.obligation
    obligation.status = status
    obligation.save()
    summary = f"{status.label} the filing of {obligation}"
    audit(actor, now, f"filing.{status}", summary, subject=filing, after={"reason": reason})
    emit(actor.registry, now, f"filing.{status}", [obligation.holder_id], ids=[filing.pk])
    tell(
        actor.registry,
        [obligation.holder_id],
        f"Your filing for {obligation.period} was {status}",
        f"{actor.organization_name} {status} it.",
        reason,
        "Correct your figures and file again." if status == Status.RETURNED else "",
        page="filing",
        pk=filing.pk,
    )
