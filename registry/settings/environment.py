"""The environment, the data folder, and the secret that is generated there."""

import contextlib
import json
import os
import secrets
import tempfile
from pathlib import Path
from typing import Any

import environ
from django.core.exceptions import ImproperlyConfigured

env = environ.Env()


def setting(name: str, default: str = "") -> str:
    """An empty variable counts as unset, as Compose files leave them."""
    return os.environ.get(name, "").strip() or default


def json_setting(name: str) -> dict[str, Any]:
    with contextlib.suppress(ValueError):
        if isinstance(value := json.loads(setting(name, "{}")), dict):
            return value
    raise ImproperlyConfigured(f'{name} must be a JSON object, such as {{"name": "value"}}.')


DATA_DIR = Path(setting("WATTLEDGER_DATA_DIR", "var")).expanduser().resolve()
try:
    DATA_DIR.mkdir(mode=0o700, parents=True, exist_ok=True)
except OSError as error:
    raise ImproperlyConfigured(
        f"the data folder {DATA_DIR} cannot be made ({error.strerror}). "
        "Set WATTLEDGER_DATA_DIR to a folder that this user may write to."
    ) from None


def generated_secret(name: str) -> str:
    path = DATA_DIR / name
    if not path.exists():
        # Linking a finished file means that processes starting together agree on one secret.
        with tempfile.NamedTemporaryFile("w", dir=DATA_DIR) as draft:
            draft.write(secrets.token_urlsafe(50))
            draft.flush()
            with contextlib.suppress(FileExistsError):
                os.link(draft.name, path)
    return path.read_text().strip()
