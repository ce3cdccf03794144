"""What this app adds to the extension points of those before it. `ready()` imports this."""

from accounts.hooks import CLOSING_OBJECTIONS, DESIGNATION_OBJECTIONS, WRITE_ACCESS_ENDED
from core.exports import EXPORT_TABLES
from core.schedule import DAILY_JOBS, SWEEPS, DailyJob
from incentives.operations.audits import queue_initial_audits
from incentives.operations.jobs import run_program
from incentives.queries import export_tables, objections
from incentives.queries.providers import provider_number
from incentives.sftp.keys import revoke_keys_added_by
from incentives.sftp.tasks import resume_deliveries
from intervals.hooks import PROVIDER_NUMBER, REPORTS_ACCEPTED

DAILY_JOBS.add(DailyJob("incentives", run_program))
SWEEPS.add(resume_deliveries)
EXPORT_TABLES.add(*export_tables.TABLES)
WRITE_ACCESS_ENDED.add(revoke_keys_added_by)
CLOSING_OBJECTIONS.add(objections.closing_objections)
DESIGNATION_OBJECTIONS.add(objections.designation_objection)
PROVIDER_NUMBER.add(provider_number)
REPORTS_ACCEPTED.add(queue_initial_audits)
