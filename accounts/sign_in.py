"""The django-allauth adapter, which sends mail through the outbox and adjusts the rate limits."""

from dataclasses import replace
from typing import Any
from urllib.parse import urlsplit

from allauth.account.adapter import DefaultAccountAdapter
from django.conf import settings
from django.db.models import Q
from django.http import HttpRequest

from accounts.models import Membership, User
from accounts.security_notices import security_notice
from core.mail.letters import Letter
from core.mail.outbox import queue_mail
from core.text import counted
from core.web.throttle import client_address


class AccountAdapter(DefaultAccountAdapter):
    error_messages = {
        **DefaultAccountAdapter.error_messages,
        "email_password_mismatch": "The email address or the password is not right.",
        "too_many_login_attempts": "Sign-in is locked after too many failures. Try again in "
        f"{settings.LOCKOUT_MINUTES} minutes. Resetting your password unlocks it at once.",
    }

    def get_client_ip(self, request: HttpRequest) -> str:
        return client_address(request)

    def _get_login_attempts_cache_key(self, request: HttpRequest, **credentials: Any) -> str:
        # allauth's key includes the Host header, so varying its port would bypass the lockout.
        return credentials.get("email", credentials.get("username", "")).lower()

    def send_mail(self, template_prefix: str, email: str, context: dict[str, Any]) -> None:
        event = template_prefix.rpartition("/")[2]
        if event == "password_reset_key":
            if _awaits_go_live(context["user"]):
                return
            letter = _reset_letter(urlsplit(context["password_reset_url"]).path)
        else:
            letter = security_notice(event)
            letter = replace(letter, paragraphs=[*letter.paragraphs, f"Done from {context['ip']}."])
        queue_mail(None, [(email, letter)])


def _awaits_go_live(user: User) -> bool:
    """Somebody whom a takeover brought in is not to get in before they are invited."""
    memberships = Membership._base_manager.filter(user=user)
    rehearsing = Q(registry__in_rehearsal=True, organization__is_administration=False)
    is_only_imported = memberships.exists() and not memberships.exclude(rehearsing).exists()
    return is_only_imported and not user.has_usable_password()


def _reset_letter(link: str) -> Letter:
    hours = counted(settings.PASSWORD_RESET_TIMEOUT // 3600, "hour")
    paragraphs = [
        f"Somebody asked to reset the password for this address. The link works once, for {hours}.",
        "If it was not you, ignore this mail and your password stays as it is.",
    ]
    return Letter("Reset your password", paragraphs, link, "Choose a password", link_is_secret=True)
