"""Where sign-in, which is django-allauth's, meets the outbox and the rate limits."""

from dataclasses import replace
from typing import Any
from urllib.parse import urlsplit

from allauth.account.adapter import DefaultAccountAdapter
from django.conf import settings
from django.http import HttpRequest
from django.urls import reverse

from core.mail.letters import Letter
from core.mail.outbox import queue_mail
from core.text import counted
from core.web.throttle import client_address

_PASSWORD_CHANGED = ("Your password was changed", "The password that you sign in with was changed.")
_NOTICES = {
    "password_changed": _PASSWORD_CHANGED,
    "password_reset": _PASSWORD_CHANGED,
    "password_set": _PASSWORD_CHANGED,
    "totp_activated": (
        "Two-factor sign-in is on",
        "Signing in now takes a code from your authenticator app. Keep your recovery codes safe, "
        "since each one lets you in once without the app.",
    ),
    "totp_deactivated": (
        "Two-factor sign-in is off",
        "Your authenticator app was removed, so your password alone now signs you in.",
    ),
    "recovery_codes_generated": (
        "You have new recovery codes",
        "New recovery codes were made for your sign-in. The earlier ones no longer work.",
    ),
}


def security_notice(event: str) -> Letter:
    subject, what_happened = _NOTICES[event]
    advice = (
        "If you did not expect this, reset your password and tell the registry's administrator."
    )
    link = reverse("account_reset_password")
    return Letter(subject, [what_happened, advice], link, "Reset your password")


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
        # allauth's key includes the Host header, so each port named there would count afresh.
        return credentials.get("email", credentials.get("username", "")).lower()

    def send_mail(self, template_prefix: str, email: str, context: dict[str, Any]) -> None:
        event = template_prefix.rpartition("/")[2]
        if event == "password_reset_key":
            letter = _reset_letter(urlsplit(context["password_reset_url"]).path)
        else:
            letter = security_notice(event)
            letter = replace(letter, paragraphs=[*letter.paragraphs, f"Done from {context['ip']}."])
        queue_mail(None, [(email, letter)])


def _reset_letter(link: str) -> Letter:
    hours = counted(settings.PASSWORD_RESET_TIMEOUT // 3600, "hour")
    paragraphs = [
        f"Somebody asked to reset the password for this address. The link works once, for {hours}.",
        "If it was not you, ignore this mail and your password stays as it is.",
    ]
    return Letter("Reset your password", paragraphs, link, "Choose a password", link_is_secret=True)
