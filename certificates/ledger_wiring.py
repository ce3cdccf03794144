"""What the ledger adds to the menu, the schedule, the home page and the other apps."""

from accounts.access import ADMINISTRATOR, HOLDER
from accounts.hooks import CLOSING_OBJECTIONS
from certificates.operations.ledger_jobs import lapse_offers, verify_and_alert
from certificates.queries import holdings
from certificates.queries.closing import closing_objections
from certificates.views import ledger_home  # noqa: F401
from core.exports import EXPORT_TABLES, ExportTable
from core.schedule import DAILY_JOBS, DailyJob
from core.web.navigation import MENU, MenuItem, Section

_BOTH = (HOLDER, ADMINISTRATOR)

MENU.add(
    MenuItem(Section.CERTIFICATES, "Portfolio", "certificates:portfolio", (HOLDER,), 10),
    MenuItem(Section.CERTIFICATES, "Holdings", "certificates:portfolio", (ADMINISTRATOR,), 10),
    MenuItem(Section.CERTIFICATES, "Transfers", "certificates:transfers", _BOTH, 20),
    MenuItem(Section.CERTIFICATES, "Forward transfers", "certificates:forwards", _BOTH, 22),
    MenuItem(Section.CERTIFICATES, "Retirements", "certificates:retirements", _BOTH, 24),
    MenuItem(Section.CERTIFICATES, "Imports and exports", "certificates:imports", _BOTH, 26),
    MenuItem(Section.CERTIFICATES, "Ledger", "certificates:seals", (ADMINISTRATOR,), 90),
)
DAILY_JOBS.add(
    DailyJob("lapse_transfers", lapse_offers),
    DailyJob("verify_ledger", verify_and_alert, order=90),
)
EXPORT_TABLES.add(ExportTable("holdings", holdings.EXPORT_COLUMNS, holdings.export_rows))
CLOSING_OBJECTIONS.add(closing_objections)
