"""What issuance answers to the apps before it. `CertificatesConfig.ready` imports this."""

from accounts.hooks import CARRY_OF_UNITS
from certificates.operations.issuance import run_monthly_cycle
from certificates.queries.credits import carry_of_units
from certificates.queries.issuance_tables import BATCHES, CARRY
from certificates.views import issuance_home  # noqa: F401
from core.exports import EXPORT_TABLES
from core.schedule import DAILY_JOBS, DailyJob

CARRY_OF_UNITS.add(carry_of_units)
DAILY_JOBS.add(DailyJob("issuance", run_monthly_cycle, order=20))
EXPORT_TABLES.add(BATCHES, CARRY)
