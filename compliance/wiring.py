"""What this app adds to the extension points of those before it. `ready()` imports this."""

from accounts.hooks import CLOSING_BLOCKERS
from certificates.hooks import RETIREMENT_REVERSED, RETIREMENTS_FLAGGED, REVERSAL_REGULATORS
from certificates.operations.program_rules import RETIREMENT_WARNINGS, VINTAGES_TAKEN
from compliance.operations import filings
from compliance.operations.reminders import remind_holders
from compliance.queries import periods
from core.schedule import DAILY_JOBS, DailyJob

VINTAGES_TAKEN.add(periods.vintages_taken)
RETIREMENT_WARNINGS.add(periods.filed_already)
CLOSING_BLOCKERS.add(periods.closing_blockers)
REVERSAL_REGULATORS.add(filings.reversal_regulators)
RETIREMENT_REVERSED.add(filings.return_after_reversal)
RETIREMENTS_FLAGGED.add(filings.announce_flags)
DAILY_JOBS.add(DailyJob("compliance_reminders", remind_holders))
