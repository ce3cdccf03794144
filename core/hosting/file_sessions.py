"""The session engine on SQLite, which has one writer at a time. Signing in does not wait for it."""

from datetime import datetime
from typing import Any

from django.contrib.sessions.backends import file


class SessionStore(file.SessionStore):
    def _expiry_date(self, session_data: dict[str, Any]) -> datetime:
        """Django's would count a remembered session's two weeks from now, and so never end it."""
        return super()._expiry_date({})  # type: ignore[misc]
