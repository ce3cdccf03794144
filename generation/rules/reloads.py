"""A row with the begin date of a stored report: Rules 1 to 4, and adjustments."""

from core.periods import Period
from generation.meter_file import MeterRow
from generation.rules.load import Load
from generation.rules.outcomes import Code, KnownReport, Rejection
from generation.rules.review import REPLACEABLE, Status, status_label

NO_ACTION_NEEDED = "This repeats the figure that has been accepted, so no action is needed."
DISPUTE_KEPT = "This repeats a disputed figure. It was left out, so the dispute stays open."
SEND_AS_ADJUSTMENT = "To change its total, send the new total as a prior-period adjustment."
ENDS_DISPUTE = (
    "This repeats a disputed figure. Loading it ends the dispute, and the account holder is told."
)


class Reshaped(MeterRow):
    """The total on file, from other interval readings. After issuance that is a revision, to be
    reviewed like any, because hourly statements rest on the readings."""


def status_on_posting(stored: KnownReport | None, is_feasible: bool, load: Load) -> Status:
    if not is_feasible:
        return Status.PENDING
    if stored and load.is_administrator:
        return Status.ADMIN_ADJUSTED
    return Status.REGISTRY_ACCEPTED


def repeats(row: MeterRow, stored: KnownReport) -> bool:
    if stored.issued_revision and isinstance(row, Reshaped):
        return False
    return (row.end, row.vintage, row.wh) == (stored.end, stored.vintage, stored.wh)


def is_unchanged(row: MeterRow, stored: KnownReport, new_status: Status) -> bool:
    return repeats(row, stored) and (stored.is_issued or stored.status == new_status)


def check_not_issued(row: MeterRow, stored: KnownReport, load: Load) -> None:
    if not stored.issued_revision:
        return
    if (row.end, row.vintage) != (stored.end, stored.vintage):
        cure = (
            f"An adjustment must keep its dates, {Period(stored.begin, stored.end)}, and its "
            f"vintage, {stored.vintage:%m/%Y}."
        )
    elif not (load.is_adjustment or load.is_administrator):
        cure = SEND_AS_ADJUSTMENT
        if isinstance(row, Reshaped):
            cure = "The total is the same, but the readings differ: send them as an adjustment."
    else:
        return
    raise Rejection(Code.ALREADY_ISSUED, f"This period has been through issuance. {cure}")


def check_replaceable(stored: KnownReport, load: Load) -> None:
    if load.is_administrator or stored.is_issued or stored.status in REPLACEABLE:
        return
    if stored.status == Status.HOLDER_ACCEPTED:
        raise Rejection(
            Code.ALREADY_ACCEPTED,
            "The account holder has accepted this period's data. Only the administrator can "
            "change it now.",
        )
    raise Rejection(
        Code.ADMINISTRATOR_LOCKED,
        f"This period's data is “{status_label(stored.status, load.short_name)}”. Only the "
        "administrator can change it now.",
    )
