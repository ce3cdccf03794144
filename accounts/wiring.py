"""Registers this app's hooks with the extension points. `ready()` imports this."""

from allauth.mfa.models import Authenticator
from django.db.models.signals import post_delete, post_save

from accounts.api.idempotency import delete_old_records
from accounts.hooks import CLOSING_BLOCKERS
from accounts.queries.closing_blockers import closing_blockers
from accounts.sessions import end_other_sessions
from core.schedule import DAILY_JOBS, DailyJob

CLOSING_BLOCKERS.add(closing_blockers)
DAILY_JOBS.add(DailyJob("forget_idempotency_keys", delete_old_records, order=95))
post_save.connect(end_other_sessions, Authenticator)
post_delete.connect(end_other_sessions, Authenticator)
