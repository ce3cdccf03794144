"""The public address and what follows from it, sign-in, and browser policy."""

import re

from registry.settings.environment import (
    flag_setting,
    generated_secret,
    malformed_url,
    number_setting,
    setting,
    url_setting,
)

SECRET_KEY = setting("WATTLEDGER_SECRET_KEY") or generated_secret("secret_key")

PUBLIC_URL = ""
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]"]
_EXAMPLE = "https://registry.example.org, with no path"
if _site := url_setting("WATTLEDGER_URL", ("https", "http"), _EXAMPLE):
    _origin = setting("WATTLEDGER_URL").rstrip("/").lower()
    _parts = re.fullmatch(r"https?://([a-z0-9][a-z0-9.-]*|\[[0-9a-f:]+\])(:[0-9]+)?", _origin)
    if not _parts:
        raise malformed_url("WATTLEDGER_URL", _EXAMPLE)
    # A browser's Origin header leaves the usual port out.
    PUBLIC_URL = _origin.removesuffix(":443" if _site.scheme == "https" else ":80")
    ALLOWED_HOSTS = [_parts[1]]
SITE_URL = PUBLIC_URL or "http://127.0.0.1:8000"
CSRF_TRUSTED_ORIGINS = [PUBLIC_URL] if PUBLIC_URL else []
if PUBLIC_URL.startswith("https:"):
    SECURE_SSL_REDIRECT = True
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = True
    SECURE_HSTS_PRELOAD = True
    SESSION_COOKIE_SECURE = True
    CSRF_COOKIE_SECURE = True

TRUSTED_PROXIES = number_setting(
    "WATTLEDGER_TRUSTED_PROXIES", 0, 0, "the number of proxies in front of this server"
)

# Lets webhooks reach private networks, and use plain HTTP.
WEBHOOKS_PRIVATE = flag_setting("WATTLEDGER_WEBHOOKS_PRIVATE")

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'self'"],
        "img-src": ["'self'", "data:"],
        "object-src": ["'none'"],
        "base-uri": ["'none'"],
        "form-action": ["'self'"],
        "frame-ancestors": ["'none'"],
    }
}

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = ["allauth.account.auth_backends.AuthenticationBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("MinimumLength", "CommonPassword", "NumericPassword")
]
LOGIN_URL = "account_login"
LOGIN_REDIRECT_URL = "index"

ACCOUNT_ADAPTER = "accounts.sign_in.AccountAdapter"
ACCOUNT_LOGIN_METHODS = {"email"}
ACCOUNT_SIGNUP_FIELDS = ["email*", "password1*", "password2*"]
ACCOUNT_USER_MODEL_USERNAME_FIELD = None
ACCOUNT_EMAIL_VERIFICATION = "mandatory"
ACCOUNT_EMAIL_NOTIFICATIONS = True
ACCOUNT_EMAIL_UNKNOWN_ACCOUNTS = False
ACCOUNT_REAUTHENTICATION_METHODS = {"password", "mfa"}
ACCOUNT_PASSWORD_RESET_TOKEN_GENERATOR = "accounts.reset_links.ResetTokenGenerator"
PASSWORD_RESET_TIMEOUT = 24 * 3600
LOCKOUT_MINUTES = 15
# The limits by IP address are loose, because a whole office may share one.
ACCOUNT_RATE_LIMITS = {
    "login": "300/m/ip",
    "login_failed": f"60/m/ip,5/{LOCKOUT_MINUTES}m/key",
    "reset_password": "20/m/ip,3/m/key",
}
MFA_SUPPORTED_TYPES = ["totp", "recovery_codes"]
# Also take the code before and after, for a phone whose clock is a little off.
MFA_TOTP_TOLERANCE = 1
MFA_TOTP_ISSUER = "Wattledger"
