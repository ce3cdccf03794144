"""The real settings, in a scratch data folder, with tasks in process."""

import atexit
import os
import shutil
import tempfile

_scratch = tempfile.mkdtemp(prefix="wattledger-tests-")
atexit.register(shutil.rmtree, _scratch, ignore_errors=True)
# Only the database is taken from outside. Tests start any other service that they need.
for _name in ("REDIS_URL", "EMAIL_URL", "WATTLEDGER_URL"):
    os.environ.pop(_name, None)
os.environ["WATTLEDGER_DATA_DIR"] = _scratch

from registry.settings import *  # noqa: E402, F403
from registry.settings import DATABASES  # noqa: E402

_database = DATABASES["default"]
_database["CONN_MAX_AGE"] = 0
if "sqlite" in _database["ENGINE"]:
    # A file, so that threads and live servers lock it as they would the real one.
    _database["TEST"] = {"NAME": f"{_scratch}/tests.sqlite3"}
    _database["OPTIONS"]["init_command"] += "; PRAGMA synchronous=OFF"
else:
    _database["OPTIONS"] = {"options": "-c synchronous_commit=off"}

CACHES = {"default": {"BACKEND": "django.core.cache.backends.locmem.LocMemCache"}}
# On SQLite too, so that a rollback undoes a sign-out. Real servers have the real setting.
SESSION_ENGINE = "django.contrib.sessions.backends.db"
# The first is quick. The second reads the passwords in released backups.
PASSWORD_HASHERS = [
    f"django.contrib.auth.hashers.{kind}PasswordHasher" for kind in ("MD5", "PBKDF2")
]
# Look static files up on demand; otherwise every test client scans them all.
WHITENOISE_AUTOREFRESH = True
