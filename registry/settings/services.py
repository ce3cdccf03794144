"""The database, broker, cache, mail and file store. Each has an embedded default."""

import os
from typing import Any
from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured

from registry.settings.environment import DATA_DIR, env, json_setting, setting
from registry.settings.security import PUBLIC_URL

LOCK_TIMEOUT_SECONDS = 60

_database: dict[str, Any] = (
    env.db_url_config(setting("DATABASE_URL"))
    if setting("DATABASE_URL")
    else {"ENGINE": "django.db.backends.sqlite3", "NAME": DATA_DIR / "wattledger.sqlite3"}
)
if _database.get("ENGINE") == "django.db.backends.sqlite3":
    _database["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": LOCK_TIMEOUT_SECONDS,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA cache_size=-64000",
    }
elif _database.get("ENGINE") == "django.db.backends.postgresql":
    _database.update(CONN_MAX_AGE=60, CONN_HEALTH_CHECKS=True)
else:
    raise ImproperlyConfigured("DATABASE_URL must begin with postgres://, or be unset for SQLite.")
DATABASES = {"default": _database}

REDIS_URL = setting("REDIS_URL")
_redis_waits = {"socket_connect_timeout": 2, "socket_timeout": 2}
CACHES = {
    "default": (
        {"BACKEND": "core.cache.TolerantRedisCache", "LOCATION": REDIS_URL, "OPTIONS": _redis_waits}
        if REDIS_URL
        else {
            "BACKEND": "django.core.cache.backends.filebased.FileBasedCache",
            "LOCATION": DATA_DIR / "cache",
            "OPTIONS": {"MAX_ENTRIES": 5_000},
        }
    )
}

CELERY_BROKER_URL = REDIS_URL or "memory://"
CELERY_TASK_IGNORE_RESULT = True
CELERY_TASK_ACKS_LATE = True
CELERY_TASK_DEFAULT_QUEUE = "wattledger"
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BEAT_SCHEDULE_FILENAME = str(DATA_DIR / "beat-schedule")
CELERY_BEAT_SCHEDULE = {
    "sweep": {"task": "core.tasks.sweep", "schedule": 60, "options": {"expires": 60}},
    "daily": {"task": "core.tasks.start_daily_jobs", "schedule": 600, "options": {"expires": 600}},
}

MAIL_DIR = DATA_DIR / "mail"
EMAIL_BACKEND = "core.mail.folder.FolderBackend"
EMAIL_TIMEOUT = 20
if setting("EMAIL_URL"):
    globals().update(env.email_url_config(setting("EMAIL_URL")))
if setting("WATTLEDGER_MAIL_PROVIDER"):
    EMAIL_BACKEND = f"anymail.backends.{setting('WATTLEDGER_MAIL_PROVIDER').lower()}.EmailBackend"
ANYMAIL = {
    "REQUESTS_TIMEOUT": EMAIL_TIMEOUT,
    **{
        name.removeprefix("ANYMAIL_"): os.environ[name]
        for name in os.environ
        if name.startswith("ANYMAIL_")
    },
}
DEFAULT_FROM_EMAIL = setting(
    "WATTLEDGER_MAIL_FROM", f"wattledger@{urlsplit(PUBLIC_URL).hostname or 'localhost'}"
)

# Only for the page that tells QREs where to connect; `serve_sftp --bind` says where to listen.
SFTP_HOST = setting("WATTLEDGER_SFTP_HOST")
SFTP_PORT = setting("WATTLEDGER_SFTP_PORT", "2222")

STORAGES = {
    "default": {
        "BACKEND": setting("WATTLEDGER_STORAGE", "django.core.files.storage.FileSystemStorage"),
        "OPTIONS": json_setting("WATTLEDGER_STORAGE_OPTIONS")
        or ({} if setting("WATTLEDGER_STORAGE") else {"location": DATA_DIR / "files"}),
    },
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": "core.logs.JsonFormatter"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        # Django's own handlers would print, or mail, paths that hold secrets.
        "django": {"handlers": [], "level": "WARNING"},
        "django.request": {"level": "ERROR"},
        "wattledger": {"level": "INFO" if PUBLIC_URL else "WARNING"},
        "celery": {"level": "INFO" if PUBLIC_URL else "WARNING"},
    },
}
