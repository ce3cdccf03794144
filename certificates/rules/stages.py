"""The issuance status of a month's energy: its stage, who must act, and the expected date."""

from datetime import date, timedelta
from typing import NamedTuple

from django.db import models

from certificates.rules.cycles import cycle_of, first_cycle_from
from core import formats
from core.actors import Party
from core.energy import WH_PER_MWH
from core.periods import ONE_DAY, month_end
from core.text import counted
from generation.rules.review import Status


class Stage(models.TextChoices):
    """In order of progress. A month with several reports is at the stage of its slowest."""

    GENERATING = "generating", "Month not over"
    UNREPORTED = "unreported", "Not reported"
    DISPUTED = "disputed", "Disputed"
    PENDING = "pending", "Pending approval"
    FUELS = "fuels", "Needs fuel percentages"
    REVIEW = "review", "In review"
    QUEUED = "queued", "Awaiting issuance"
    ISSUED = "issued", "Issued"
    TAKEN_OVER = "taken_over", "Before the takeover"
    CARRIED = "carried", "Carried forward"
    NOT_EARNING = "not_earning", "Earns nothing"
    NO_DATA = "no_data", "No data"
    ELSEWHERE = "elsewhere", "In another vintage"
    INACTIVE = "inactive", "Unit inactive"


class IssuanceStatus(NamedTuple):
    stage: Stage
    reason: str = ""
    # Who must act, if anyone. If set, `expected_on` is only the earliest possible day.
    party: Party | None = None
    expected_on: date | None = None


class Calendar(NamedTuple):
    """A registry's policy as it stands today. `next_run` is today where a cycle was missed."""

    today: date
    next_run: date
    issue_after_days: int
    review_days: int
    reporting_window_days: int | None
    adjustment_limit_days: int | None

    def run_for(self, end: date, ready_on: date = date.min) -> date:
        """The run that takes a period ending on `end`, if its data is ready on `ready_on`."""
        earliest = max(cycle_of(end, self.issue_after_days), ready_on)
        if earliest <= self.next_run:
            return self.next_run
        return first_cycle_from(earliest, self.issue_after_days)

    def is_past(self, days: int | None, month: date) -> bool:
        return days is not None and (self.today - month_end(month)).days > days


_HELD_BY_STATUS: dict[str, IssuanceStatus] = {
    Status.PENDING: IssuanceStatus(
        Stage.PENDING,
        "The total is above the feasibility limit, or the period too long, so the administrator "
        "must approve it.",
        Party.ADMINISTRATOR,
    ),
    Status.HOLDER_DISPUTED: IssuanceStatus(
        Stage.DISPUTED,
        "The account holder disputed the total. It must be reloaded, or accepted after all.",
        Party.QRE,
    ),
    Status.ADMIN_DISPUTED: IssuanceStatus(
        Stage.DISPUTED,
        "The administrator disputed the total, and must accept or adjust it.",
        Party.ADMINISTRATOR,
    ),
}


def unissued_status(
    calendar: Calendar, *, status: str, end: date, loaded_on: date, lacks_fuels: bool
) -> IssuanceStatus:
    if held := _HELD_BY_STATUS.get(status):
        return held._replace(expected_on=calendar.run_for(end))
    accepted_on = date.min
    if status == Status.REGISTRY_ACCEPTED:
        accepted_on = loaded_on + timedelta(days=calendar.review_days)
    expected_on = calendar.run_for(end, accepted_on)
    if lacks_fuels:
        reason = "The account holder must say how much of the total came from each fuel."
        return IssuanceStatus(Stage.FUELS, reason, Party.HOLDER, expected_on)
    if accepted_on > calendar.today:
        reason = f"It counts as accepted on {formats.day(accepted_on)} unless it is disputed."
        return IssuanceStatus(Stage.REVIEW, reason, None, expected_on)
    return IssuanceStatus(
        Stage.QUEUED, "Accepted, and waiting for its monthly run.", None, expected_on
    )


EARNS_NOTHING = IssuanceStatus(Stage.NOT_EARNING, "The registry's policy leaves this fuel out.")
TAKEN_OVER = IssuanceStatus(Stage.TAKEN_OVER, "The old registry dealt with this month.")
NO_DATA = IssuanceStatus(
    Stage.NO_DATA, "The data is lost, and earns nothing unless an adjustment fills the period."
)


def issued_status(credited_wh: int, certificates: int) -> IssuanceStatus:
    stage = Stage.ISSUED if certificates else Stage.CARRIED
    if credited_wh // WH_PER_MWH > certificates:
        return IssuanceStatus(stage, "Energy went to pay off a negative carry.")
    if certificates:
        return IssuanceStatus(stage)
    if credited_wh < 0:
        return IssuanceStatus(stage, "A negative total is paid off by later generation.")
    return IssuanceStatus(stage, "With the carry, it did not come to a whole MWh.")


def pooled_status(group: str, certificates: int) -> IssuanceStatus:
    """For a member. `certificates` are the group's, in this vintage."""
    if not certificates:
        reason = f"It went to the group {group}, which did not come to a whole MWh."
        return IssuanceStatus(Stage.CARRIED, reason)
    earned = counted(certificates, "certificate")
    return IssuanceStatus(Stage.ISSUED, f"It went to the group {group}, which earned {earned}.")


def unreported_status(
    calendar: Calendar, month: date, *, has_qre: bool, may_self_report: bool
) -> IssuanceStatus:
    end = month_end(month)
    expected_on = calendar.run_for(end, max(end + ONE_DAY, calendar.today))
    if end >= calendar.today:
        return IssuanceStatus(
            Stage.GENERATING, "It can be reported once it is over.", None, expected_on
        )

    party = Party.QRE if has_qre else Party.HOLDER
    if calendar.is_past(calendar.adjustment_limit_days, month):
        party = Party.ADMINISTRATOR
        reason = "The adjustment limit has passed, so only the administrator can load it."
    elif not (has_qre or may_self_report):
        reason = "No QRE is designated for this month. The account holder must ask one."
    elif calendar.is_past(calendar.reporting_window_days, month):
        reason = "The reporting window has closed. It must be loaded as a prior-period adjustment."
    else:
        reason = "No meter data has been loaded for this month."
    return IssuanceStatus(Stage.UNREPORTED, reason, party, expected_on)
