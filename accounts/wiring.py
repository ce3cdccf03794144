"""Registers this app's hooks with the extension points. `ready()` imports this."""

from allauth.mfa.models import Authenticator
from django.apps import apps
from django.contrib.auth.signals import user_logged_in
from django.db.models.signals import post_delete, post_migrate, post_save

from accounts.api.idempotency import delete_old_records
from accounts.hooks import CLOSING_BLOCKERS, LIMITS_TIGHTENED, WRITE_ACCESS_ENDED
from accounts.models import Organization
from accounts.operations.organizations import provide_for_saved_holder
from accounts.operations.webhooks import remove_webhooks_added_by, remove_webhooks_beyond_limits
from accounts.queries.closing_blockers import closing_blockers
from accounts.sessions import end_other_sessions, move_sessions_to_files, note_sign_in
from accounts.tasks import sweep_events
from core.schedule import DAILY_JOBS, SWEEPS, DailyJob

CLOSING_BLOCKERS.add(closing_blockers)
DAILY_JOBS.add(DailyJob("forget_idempotency_keys", delete_old_records, order=95))
SWEEPS.add(sweep_events)
WRITE_ACCESS_ENDED.add(remove_webhooks_added_by)
LIMITS_TIGHTENED.add(remove_webhooks_beyond_limits)
post_save.connect(provide_for_saved_holder, Organization)
post_save.connect(end_other_sessions, Authenticator)
post_delete.connect(end_other_sessions, Authenticator)
post_migrate.connect(move_sessions_to_files, apps.get_app_config("accounts"))
# Under this name it takes the place of Django's receiver, which would wait for SQLite's writer.
user_logged_in.connect(note_sign_in, dispatch_uid="update_last_login")
