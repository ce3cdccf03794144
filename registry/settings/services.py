"""The database, broker, cache and file store. Each has an embedded default."""

import re
import ssl
import sys
from typing import Any

from django.core.exceptions import ImproperlyConfigured

from registry.settings.environment import (
    DATA_DIR,
    data_folder,
    env,
    json_setting,
    malformed_url,
    number_setting,
    setting,
    url_setting,
)
from registry.settings.security import PUBLIC_URL

LOCK_TIMEOUT_SECONDS = 60
# How often to look for work left by a crash or outage. Retry waits are multiples of this.
SWEEP_SECONDS = number_setting("WATTLEDGER_SWEEP_SECONDS", 60, 1, "whole seconds")
# How long a process may hold an upload or a mail before another may take it over.
LEASE_SECONDS = number_setting("WATTLEDGER_LEASE_SECONDS", 180, 1, "whole seconds")

_DATABASE_EXAMPLE = "postgres://user:password@host:5432/wattledger"
_database: dict[str, Any] = {
    "ENGINE": "django.db.backends.sqlite3",
    "NAME": DATA_DIR / "wattledger.sqlite3",
}
if _url := url_setting("DATABASE_URL", ("postgres", "postgresql", "sqlite"), _DATABASE_EXAMPLE):
    if not _url.path.strip("/"):
        raise malformed_url("DATABASE_URL", _DATABASE_EXAMPLE)
    _database = env.db_url_config(setting("DATABASE_URL"))
if _database["ENGINE"] == "django.db.backends.sqlite3":
    import sqlite3  # Only here, since a Python may be built without it.

    if sqlite3.sqlite_version_info < (3, 35):
        raise ImproperlyConfigured(
            f"this Python has SQLite {sqlite3.sqlite_version}, and 3.35 or later is needed. Use a "
            "Python with a newer one, or set DATABASE_URL to a PostgreSQL database."
        )
    _database["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": LOCK_TIMEOUT_SECONDS,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA cache_size=-64000",
    }
    SESSION_ENGINE = "core.hosting.file_sessions"
    SESSION_FILE_PATH = data_folder("sessions")
else:
    # Django would prefer psycopg 3 wherever it is installed, and bulk writes need psycopg2.
    sys.modules.setdefault("psycopg", None)  # type: ignore[arg-type]
    # By itself libpq waits without end to connect, and hours for a server that has vanished.
    _waits = {"connect_timeout": 10, "keepalives_idle": 30, "keepalives_interval": 10}
    _database["OPTIONS"] = _waits | _database.get("OPTIONS", {})
    _database.update(CONN_MAX_AGE=60, CONN_HEALTH_CHECKS=True)
DATABASES = {"default": _database}

_REDIS_EXAMPLE = "redis://:password@host:6379/0"
_redis = url_setting("REDIS_URL", ("redis", "rediss"), _REDIS_EXAMPLE)
if _redis and not (_redis.hostname and re.fullmatch(r"/?[0-9]*", _redis.path)):
    raise malformed_url("REDIS_URL", _REDIS_EXAMPLE)
REDIS_URL = setting("REDIS_URL")
REDIS_WAITS = {"socket_connect_timeout": 2, "socket_timeout": 2}
CACHES = {
    "default": (
        {
            "BACKEND": "core.hosting.cache.TolerantRedisCache",
            "LOCATION": REDIS_URL,
            "OPTIONS": REDIS_WAITS,
        }
        if REDIS_URL
        else {
            "BACKEND": "django.core.cache.backends.filebased.FileBasedCache",
            "LOCATION": DATA_DIR / "cache",
            "OPTIONS": {"MAX_ENTRIES": 5_000},
        }
    )
}

CELERY_BROKER_URL = REDIS_URL or "memory://"
# Without these, publishing retries a refused connection and waits forever on a silent one.
CELERY_BROKER_TRANSPORT_OPTIONS = {**REDIS_WAITS, "max_retries": 0}
if _redis and _redis.scheme == "rediss":
    # Celery's own default is to accept any certificate.
    CELERY_BROKER_USE_SSL = {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_check_hostname": True}
CELERY_TASK_IGNORE_RESULT = True
# Acknowledge late, so that a busy worker does not prefetch tasks that an idle one could run. Crash
# recovery relies on the sweep: Redis redelivers a dead worker's task only after an hour.
CELERY_TASK_ACKS_LATE = True
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_WORKER_CANCEL_LONG_RUNNING_TASKS_ON_CONNECTION_LOSS = False
CELERY_TASK_DEFAULT_QUEUE = "wattledger"
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BEAT_SCHEDULE_FILENAME = str(DATA_DIR / "beat-schedule")
CELERY_BEAT_SCHEDULE = {
    name: {"task": f"core.tasks.{name}", "schedule": seconds, "options": {"expires": 5 * seconds}}
    for name, seconds in (("sweep", SWEEP_SECONDS), ("start_daily_jobs", 5 * SWEEP_SECONDS))
}

# Only for the page that tells QREs where to connect; `serve_sftp --bind` says where to listen.
SFTP_HOST = setting("WATTLEDGER_SFTP_HOST")
SFTP_PORT = number_setting("WATTLEDGER_SFTP_PORT", 2222, 1, "a port")

_storage = setting("WATTLEDGER_STORAGE", "core.hosting.storage.DurableFolderStorage")
if _storage in ("storages.backends.s3.S3Storage", "storages.backends.s3boto3.S3Boto3Storage"):
    _storage = "core.hosting.s3.S3Storage"
STORAGES = {
    "default": {
        "BACKEND": _storage,
        "OPTIONS": json_setting("WATTLEDGER_STORAGE_OPTIONS")
        or ({} if setting("WATTLEDGER_STORAGE") else {"location": DATA_DIR / "files"}),
    },
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": "core.hosting.logs.JsonFormatter"}},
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
