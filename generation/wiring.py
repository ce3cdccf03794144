"""What this app adds to the extension points of those before it. `ready()` imports this."""

from accounts import hooks
from core.exports import EXPORT_TABLES
from core.schedule import DAILY_JOBS, SWEEPS, DailyJob
from generation import tasks
from generation.operations.parties import follow_unit_parties
from generation.operations.readings import follow_reading_parties
from generation.operations.reminders import send_reminders
from generation.queries import export_tables
from generation.queries.closing_blockers import closing_blockers
from generation.queries.history import report_across, reported_so_far

hooks.REPORTED_SO_FAR.add(reported_so_far)
hooks.HANDOVER_BLOCKERS.add(report_across)
hooks.CLOSING_BLOCKERS.add(closing_blockers)
hooks.UNIT_PARTIES_CHANGED.add(follow_unit_parties, follow_reading_parties)
EXPORT_TABLES.add(*export_tables.TABLES)
DAILY_JOBS.add(DailyJob("reminders", send_reminders, order=80))
SWEEPS.add(tasks.resume_uploads)
