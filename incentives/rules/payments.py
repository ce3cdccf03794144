"""What one project's month earns in a run."""

from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from django.db import models

from incentives.rules.money import earned_cents


class LineStatus(models.TextChoices):
    PAYABLE = "payable", "Payable"
    WITHHELD = "withheld", "Withheld"
    NO_DATA = "no_data", "No data"


class Hold(models.TextChoices):
    """Why a line is withheld."""

    TOLERANCE = "tolerance", "Outside the tolerance"
    PENDING = "pending", "The generation report is pending"
    DISPUTED = "disputed", "The generation report is disputed"
    REPLACED = "replaced", "The generation report now has another total"
    AUDITED = "audited", "This is an audit's figure, which is more than 5% from the report"
    EXTENDED = "extended", "The term was extended in place of this month"
    CHARGED = "charged", "After an audit, the provider was charged for this month's difference"
    WITHDRAWN = "withdrawn", "The report that was paid on no longer stands"


class Reading(NamedTuple):
    """A qualified provider's valid data for the month, and any `Hold` values that apply to it."""

    report_id: int
    wh: int
    holds: frozenset[str] = frozenset()
    # The energy by the administrator's own figure, where an audit found the report wrong.
    audited_wh: int | None = None
    # The generation report's total, where another has replaced that of the readings.
    replaced_wh: int | None = None


class Approved(NamedTuple):
    """The sums of the month's payable lines in approved runs."""

    wh: int
    cents: int


class Released(NamedTuple):
    wh: int
    holds: frozenset[str]
    reason: str


class Line(NamedTuple):
    status: str
    report_id: int | None = None
    total_wh: int | None = None
    wh: int | None = None
    cents: int = 0
    is_correction: bool = False
    holds: str = ""
    release_reason: str = ""


def is_within(wh: int, expected_wh: int, tolerance_pct: Decimal) -> bool:
    return abs(wh - expected_wh) * 100 <= expected_wh * tolerance_pct


def combine(earlier: Reading, later: Reading) -> Reading:
    """A meter that changes its cycle can have two reports of one vintage."""

    def total(first: int | None, second: int | None) -> int | None:
        if first is None and second is None:
            return None
        return (earlier.wh if first is None else first) + (later.wh if second is None else second)

    return Reading(
        later.report_id,
        earlier.wh + later.wh,
        earlier.holds | later.holds,
        total(earlier.audited_wh, later.audited_wh),
        total(earlier.replaced_wh, later.replaced_wh),
    )


def best_known(reading: Reading, is_final: bool) -> Reading:
    """The reading with no figure that is known to be wrong, so that no release can pay on one.

    In the last months of a term the provider itself settles what an audit finds, so there the
    report's figure stays. A total without readings can lower a payment, but never raise it.
    """
    wh, holds = reading.wh, reading.holds
    if reading.audited_wh is not None and not (is_final and Hold.CHARGED in holds):
        wh, holds = reading.audited_wh, holds | {Hold.AUDITED.value}
    if reading.replaced_wh is not None:
        wh = min(wh, reading.replaced_wh)
    return Reading(reading.report_id, wh, holds)


def line_for(
    reading: Reading | None,
    approved: Approved | None,
    releases: Iterable[Released],
    *,
    rate: Decimal,
    expected_wh: int,
    tolerance_pct: Decimal,
    is_extended: bool,
    is_final: bool = False,
) -> Line | None:
    """The payment line for one project and month, or None if the month is settled.

    A correction is the month's whole amount minus what was approved, so rounding never drifts.
    """
    before = approved or Approved(0, 0)
    reading = reading and best_known(reading, is_final)
    if reading is None:
        if not before.cents:
            return None if is_extended else Line(LineStatus.NO_DATA)
        report_id, wh, holds = None, 0, {Hold.WITHDRAWN.value}
    elif approved and approved.wh == reading.wh:
        return None
    else:
        report_id, wh, holds = reading.report_id, reading.wh, set(reading.holds)
        if not is_within(wh, expected_wh, tolerance_pct):
            holds.add(Hold.TOLERANCE.value)
        if is_extended:
            holds.add(Hold.EXTENDED.value)
    reason = next((r.reason for r in releases if holds and r.wh == wh and holds <= r.holds), "")
    return Line(
        LineStatus.WITHHELD if holds and not reason else LineStatus.PAYABLE,
        report_id,
        wh,
        wh - before.wh,
        earned_cents(wh, rate) - before.cents,
        approved is not None,
        " ".join(sorted(holds)),
        reason,
    )


def describe_holds(holds: str) -> str:
    return ". ".join(Hold(hold).label for hold in holds.split())
