"""Where mail goes: a folder, an SMTP server, or a provider through django-anymail."""

import os
import re
from email.utils import parseaddr
from importlib.util import find_spec
from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured

from registry.settings.environment import (
    DATA_DIR,
    env,
    json_setting,
    malformed_url,
    setting,
    url_setting,
)
from registry.settings.security import PUBLIC_URL

MAIL_DIR = DATA_DIR / "mail"
EMAIL_BACKEND = "core.mail.folder.FolderBackend"
EMAIL_TIMEOUT = 20

_USUAL_PORTS = {"smtp": 25, "smtp+tls": 587, "smtp+ssl": 465, "smtps": 465}
_EXAMPLE = "smtp+tls://user:password@mail.example.org:587"
if _server := url_setting("EMAIL_URL", (*_USUAL_PORTS, "consolemail"), _EXAMPLE):
    if _server.scheme in _USUAL_PORTS and not _server.hostname:
        raise malformed_url("EMAIL_URL", _EXAMPLE)
    globals().update(env.email_url_config(setting("EMAIL_URL")))
    EMAIL_PORT = _server.port or _USUAL_PORTS.get(_server.scheme)
    # django-environ takes smtps for STARTTLS, which a server on port 465 does not speak.
    if _server.scheme == "smtps" and EMAIL_PORT == 465:
        EMAIL_USE_TLS, EMAIL_USE_SSL = False, True

if MAIL_PROVIDER := setting("WATTLEDGER_MAIL_PROVIDER").lower():
    if not (MAIL_PROVIDER.isidentifier() and find_spec(f"anymail.backends.{MAIL_PROVIDER}")):
        raise ImproperlyConfigured(
            f"WATTLEDGER_MAIL_PROVIDER is “{MAIL_PROVIDER}”. Name a backend of django-anymail, "
            "such as postmark, mailgun or amazon_ses."
        )
    EMAIL_BACKEND = f"anymail.backends.{MAIL_PROVIDER}.EmailBackend"
ANYMAIL = {
    "REQUESTS_TIMEOUT": EMAIL_TIMEOUT,
    **json_setting("ANYMAIL"),
    **{
        name.removeprefix("ANYMAIL_"): setting(name)
        for name in os.environ
        if name.startswith("ANYMAIL_") and setting(name)
    },
}
_ses = ANYMAIL.get("AMAZON_SES_CLIENT_PARAMS", {})
if MAIL_PROVIDER == "amazon_ses" and isinstance(_ses, dict):
    # By itself botocore tries for five minutes, which outlasts a mail's lease.
    _once = {
        "connect_timeout": EMAIL_TIMEOUT,
        "read_timeout": EMAIL_TIMEOUT,
        "retries": {"total_max_attempts": 1},
    }
    ANYMAIL["AMAZON_SES_CLIENT_PARAMS"] = _ses | {"config": _once | _ses.get("config", {})}

_sender = setting("WATTLEDGER_MAIL_FROM")
if _sender and not re.fullmatch(r"[!-?A-~]+@[A-Za-z0-9.-]+", parseaddr(_sender)[1]):
    raise ImproperlyConfigured(
        f"WATTLEDGER_MAIL_FROM is “{_sender}”. Give one address, such as registry@example.org."
    )
_host = urlsplit(PUBLIC_URL).hostname or "localhost"
DEFAULT_FROM_EMAIL = _sender or f"wattledger@{'localhost' if ':' in _host else _host}"
