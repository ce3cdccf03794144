"""What this app adds to the extension points of those before it. `ready()` imports this."""

from accounts.hooks import (
    CLOSING_BLOCKERS,
    DESIGNATION_BLOCKERS,
    REPORTED_SO_FAR,
    SUSPENSION_CHANGED,
)
from core.exports import EXPORT_TABLES
from core.schedule import DAILY_JOBS, DailyJob
from generation.file_kinds import FILE_KINDS
from incentives.operations.audits import queue_initial_audits
from incentives.operations.grading import TEST_FILE
from incentives.operations.jobs import run_program
from incentives.operations.workflow import announce_suspension
from incentives.queries import blockers, export_tables
from incentives.queries.payments import paid_so_far
from incentives.queries.providers import provider_number
from intervals.hooks import PROVIDER_NUMBER, REPORTS_ACCEPTED

DAILY_JOBS.add(DailyJob("incentives", run_program))
EXPORT_TABLES.add(*export_tables.TABLES)
CLOSING_BLOCKERS.add(blockers.closing_blockers)
DESIGNATION_BLOCKERS.add(blockers.designation_blocker)
REPORTED_SO_FAR.add(paid_so_far)
SUSPENSION_CHANGED.add(announce_suspension)
PROVIDER_NUMBER.add(provider_number)
REPORTS_ACCEPTED.add(queue_initial_audits)
FILE_KINDS.add(TEST_FILE)
