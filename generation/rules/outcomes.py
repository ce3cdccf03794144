"""What can become of a row, and the catalog of reasons."""

from dataclasses import dataclass
from datetime import date

from django.db import models

from accounts.rules.timeline import UnitTimeline
from generation.meter_file import MeterRow
from generation.rules.review import DISPUTED, UNSETTLED


class Outcome(models.TextChoices):
    POSTED = "posted"
    PENDING = "pending"
    UNCHANGED = "unchanged"
    CANCELLED = "cancelled"
    REJECTED = "rejected"


_POSTED = (Outcome.POSTED, Outcome.PENDING)
DROPPED = (Outcome.REJECTED, Outcome.CANCELLED)


class Code(models.TextChoices):
    """In the order in which they are checked. The values never change."""

    UNKNOWN_UNIT = "unknown_unit", "Unknown unit"
    AMBIGUOUS_UNIT = "ambiguous_unit", "Ambiguous unit ID"
    NOT_DESIGNATED = "not_designated", "Not designated"
    UNIT_ID_MISMATCH = "unit_id_mismatch", "IDs do not match"
    NOT_PRIMARY_UNIT = "not_primary_unit", "Not the primary unit"
    DUPLICATE_ROW = "duplicate_row", "Duplicate row"
    READING_DIFFERS = "reading_differs", "Not the last reading"
    NO_INITIAL = "no_initial", "New meter not started"
    REGISTER_FELL = "register_fell", "Register fell"
    BAD_PERIOD = "bad_period", "Ends before it begins"
    VINTAGE_MISMATCH = "vintage_mismatch", "Wrong vintage"
    PERIOD_TOO_LONG = "period_too_long", "Period too long"
    FUTURE_PERIOD = "future_period", "Period not over"
    BEFORE_COMMENCEMENT = "before_commencement", "Before commencement"
    ISSUED_ELSEWHERE = "issued_elsewhere", "Issued by the old registry"
    SUPERSEDED = "superseded", "Superseded"
    TOO_OLD = "too_old", "Too old"
    ALREADY_ISSUED = "already_issued", "Already issued"
    WINDOW_CLOSED = "window_closed", "Window closed"
    ALREADY_ACCEPTED = "already_accepted", "Already accepted"
    ADMINISTRATOR_LOCKED = "administrator_locked", "Settled by the administrator"
    OVERLAP = "overlap", "Overlap"
    GAP = "gap", "Gap"
    INFEASIBLE = "infeasible", "Above the feasibility limit"
    BASELINE = "baseline", "Baseline"


@dataclass(slots=True)
class KnownReport:
    """A stored report, or (with a `line` and perhaps no `pk`) one that this load is posting."""

    begin: date
    end: date
    vintage: date
    wh: int
    status: str
    revision: int = 1
    issued_revision: int = 0
    qre_id: int | None = None
    pk: int | None = None
    line: int | None = None

    @property
    def is_issued(self) -> bool:
        return self.issued_revision == self.revision


@dataclass(slots=True)
class Verdict:
    """One row, and what the checks have found out about it."""

    row: MeterRow
    outcome: str = Outcome.REJECTED
    code: str | None = None
    message: str = ""
    # The unit of a `not_designated` row, which only the administrator is told.
    suspected_unit: UnitTimeline | None = None
    # Filled in once the sender is known to be entitled to the unit.
    unit: UnitTimeline | None = None
    holder_id: int | None = None
    qre_id: int | None = None
    qre_unit_id: str = ""
    # The stored report with the same begin date, which this row reloads or repeats.
    previous: KnownReport | None = None
    status: str = ""
    limit_wh: int | None = None
    # The report and revision that hold this row's figure, once it is posted or found unchanged.
    report_id: int | None = None
    revision: int | None = None
    # It has the dates, vintage and total of `previous`.
    is_repeat: bool = False
    # A corrected reading makes two rows. The other one gives the line its result.
    is_extra: bool = False

    @property
    def is_posted(self) -> bool:
        """Whether it makes a revision of a report, which a baseline does not."""
        return self.outcome in _POSTED and (not self.code or self.code != Code.BASELINE)

    @property
    def needs_no_action(self) -> bool:
        """Rejected, but only for repeating the figure that stands."""
        is_rejected = self.outcome == Outcome.REJECTED and self.code != Code.SUPERSEDED
        return self.is_repeat and is_rejected and self._previous_status not in UNSETTLED

    @property
    def ends_dispute_unchanged(self) -> bool:
        return self.is_repeat and self.is_posted and self._previous_status in DISPUTED

    @property
    def _previous_status(self) -> str:
        return self.previous.status if self.previous else ""


class Rejection(Exception):
    def __init__(self, code: Code, message: str) -> None:
        self.code = code
        self.message = message

    def apply_to(self, verdict: Verdict) -> None:
        verdict.outcome, verdict.code, verdict.message = Outcome.REJECTED, self.code, self.message
