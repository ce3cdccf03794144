from compliance.models.filings import Decision, FiledRange, Filing
from compliance.models.obligations import Obligation, Reminder, Status
from compliance.models.periods import Period, Requirement

__all__ = [
    "Decision",
    "FiledRange",
    "Filing",
    "Obligation",
    "Period",
    "Reminder",
    "Requirement",
    "Status",
]
