"""Registers this app's hooks with the extension points. `ready()` imports this."""

from accounts.hooks import (
    CARRY_OF_UNITS,
    CLOSING_BLOCKERS,
    FORWARDED_UNTIL,
    HOLDERS_SAVED,
    LAST_CREDITED,
)
from accounts.queries.commitments import UNIT_COMMITMENTS
from certificates.operations.issuance import run_monthly_cycle
from certificates.operations.jobs import lapse_offers, verify_and_alert
from certificates.operations.program_rules import RETIREMENT_WARNINGS
from certificates.operations.sub_accounts import default_accounts
from certificates.queries import export_tables
from certificates.queries.approvals import awaiting_retirement
from certificates.queries.closing_blockers import closing_blockers
from certificates.queries.credits import carry_of_units, credited_reports, last_credited
from certificates.queries.irrevocable import commitment_of
from certificates.queries.transfers import forwarded_until
from core.exports import EXPORT_TABLES
from core.schedule import DAILY_JOBS, DailyJob
from generation.queries.logged import CREDITED

DAILY_JOBS.add(
    DailyJob("issuance", run_monthly_cycle, order=20),
    DailyJob("lapse_transfers", lapse_offers),
    DailyJob("verify_ledger", verify_and_alert, order=90),
)
EXPORT_TABLES.add(*export_tables.TABLES)
HOLDERS_SAVED.add(default_accounts)
CARRY_OF_UNITS.add(carry_of_units)
LAST_CREDITED.add(last_credited)
FORWARDED_UNTIL.add(forwarded_until)
UNIT_COMMITMENTS.add(commitment_of)
CREDITED.add(credited_reports)
CLOSING_BLOCKERS.add(closing_blockers)
RETIREMENT_WARNINGS.add(awaiting_retirement)
