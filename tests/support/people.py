"""Reading mail as its recipient would, and standing in for an authenticator app."""

import time

from allauth.mfa.totp.internal.auth import format_hotp_value, hotp_value

from core.mail.letters import Letter
from core.models import OutboxMessage


def last_letter(address):
    return Letter(**OutboxMessage.objects.filter(recipient=address).latest("pk").letter)


def mailed_token(address):
    return last_letter(address).link.rstrip("/").rpartition("/")[2]


def authenticator_code(secret):
    return format_hotp_value(hotp_value(secret, int(time.time()) // 30))
