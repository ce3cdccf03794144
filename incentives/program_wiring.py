"""What the incentive program adds to the menu, the schedule, the home page and the other apps."""

from accounts.access import ADMINISTRATOR, HOLDER, QRE
from accounts.hooks import CLOSING_OBJECTIONS, DESIGNATION_OBJECTIONS, UNIT_TABS
from core.exports import EXPORT_TABLES, ExportTable
from core.schedule import DAILY_JOBS, DailyJob
from core.web.navigation import MENU, MenuItem, Section
from incentives.operations.audits import queue_initial_audits
from incentives.operations.jobs import run_program
from incentives.queries import objections, payments
from incentives.queries.providers import provider_number
from incentives.views.home import unit_tabs
from incentives.views.shared import is_running
from intervals.hooks import PROVIDER_NUMBER, REPORTS_ACCEPTED

_ITEMS = (
    ("Payment runs", "runs", (ADMINISTRATOR,)),
    ("Incentive statement", "statement", (HOLDER, ADMINISTRATOR)),
    ("Projects", "projects", (HOLDER, ADMINISTRATOR)),
    ("Data providers", "providers", (ADMINISTRATOR,)),
    ("Audits and cases", "cases", (ADMINISTRATOR,)),
    ("Data provider", "own_provider", (QRE,)),
)

MENU.add(
    *(
        MenuItem(Section.INCENTIVES, label, f"incentives:{name}", parties, order, is_running)
        for order, (label, name, parties) in enumerate(_ITEMS)
    )
)
DAILY_JOBS.add(DailyJob("incentives", run_program))
EXPORT_TABLES.add(ExportTable("payments", payments.EXPORT_COLUMNS, payments.export_rows))
CLOSING_OBJECTIONS.add(objections.closing_objections)
DESIGNATION_OBJECTIONS.add(objections.designation_objection)
UNIT_TABS.add(unit_tabs)
PROVIDER_NUMBER.add(provider_number)
REPORTS_ACCEPTED.add(queue_initial_audits)
