"""The mail that tells a user that their way of signing in has changed."""

from django.urls import reverse

from core.mail.letters import Letter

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
    effect = (
        "Every other browser was signed out. API and SFTP keys keep working, so have any revoked "
        "that you do not recognize."
    )
    link = reverse("account_reset_password")
    return Letter(subject, [what_happened, effect, advice], link, "Reset your password")
