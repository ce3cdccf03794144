"""What this app adds to the extension points of those before it. `ready()` imports this."""

from accounts.api.idempotency import forget_old_answers
from accounts.hooks import CLOSING_OBJECTIONS
from accounts.queries.objections import closing_objections
from core.schedule import DAILY_JOBS, DailyJob

CLOSING_OBJECTIONS.add(closing_objections)
DAILY_JOBS.add(DailyJob("forget_idempotency_keys", forget_old_answers, order=95))
