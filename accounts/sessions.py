"""Sessions. One lasts only as long as the password and second factor that it was opened with."""

import os
from pathlib import Path
from typing import Any

from allauth.core import context
from allauth.mfa.models import Authenticator
from django.conf import settings
from django.contrib.auth import update_session_auth_hash
from django.contrib.sessions.models import Session
from django.db import connection
from django.utils import timezone

from accounts.models import User
from accounts.tokens import new_token
from core.db.last_use import note_use


def end_other_sessions(instance: Authenticator, created: bool = True, **signal: Any) -> None:
    """Runs when an authenticator is saved or deleted. The browser that did it stays signed in.

    allauth's own signals come after the commit, and not at all for the operator's reset.
    """
    if not created:
        return  # a code was used
    stamp, request = new_token(), context.request
    User.objects.filter(pk=instance.user_id).update(two_factor_stamp=stamp)
    if request and request.user.pk == instance.user_id:
        request.user.two_factor_stamp = stamp
        update_session_auth_hash(request, request.user)


def note_sign_in(user: User, **signal: Any) -> None:
    note_use(user, "last_login", timezone.now())


def move_sessions_to_files(**signal: Any) -> None:
    """After `migrate`: release 0.1.0 kept sessions in the database on SQLite too."""
    tables = connection.introspection.table_names()
    if settings.SESSION_FILE_PATH and Session._meta.db_table in tables:
        for session in Session.objects.filter(expire_date__gt=timezone.now()):
            name = settings.SESSION_COOKIE_NAME + session.session_key
            file = Path(settings.SESSION_FILE_PATH, name)
            file.write_text(session.session_data)
            # A file's age says when its session ends.
            saved_at = session.expire_date.timestamp() - settings.SESSION_COOKIE_AGE
            os.utime(file, (saved_at, saved_at))
        Session.objects.all().delete()


def end_sessions_in_files() -> None:
    """They would outlast the database that they were opened in."""
    if settings.SESSION_FILE_PATH:
        for file in Path(settings.SESSION_FILE_PATH).iterdir():
            file.unlink()
