"""The environment, the data folder, and the secret that is generated there."""

import contextlib
import json
import os
import re
import secrets
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, urlsplit

import environ
from django.core.exceptions import ImproperlyConfigured

env = environ.Env()


def setting(name: str, default: str = "") -> str:
    """An empty variable counts as unset, as Compose files leave them."""
    return os.environ.get(name, "").strip() or default


def number_setting(name: str, default: int, least: int, meaning: str) -> int:
    text = setting(name, str(default))
    if not (re.fullmatch(r"[0-9]{1,6}", text) and int(text) >= least):
        raise ImproperlyConfigured(f"{name} is “{text}”. Give {meaning}, from {least} up.")
    return int(text)


def flag_setting(name: str) -> bool:
    text = setting(name, "false")
    if text.lower() not in ("true", "1", "yes", "on", "false", "0", "no", "off"):
        raise ImproperlyConfigured(f"{name} is “{text}”. Give true or false.")
    return text.lower() in ("true", "1", "yes", "on")


def url_setting(name: str, schemes: tuple[str, ...], example: str) -> SplitResult | None:
    """The message leaves the value out, since it may hold a password."""
    if not (text := setting(name)):
        return None
    with contextlib.suppress(ValueError):
        url = urlsplit(text)
        if text.startswith(tuple(f"{scheme}://" for scheme in schemes)) and url.port != 0:
            return url
    raise malformed_url(name, example)


def malformed_url(name: str, example: str) -> ImproperlyConfigured:
    advice = " In a password, write / ? # @ as %2F %3F %23 %40." if "@" in example else ""
    return ImproperlyConfigured(f"{name} must be an address such as {example}.{advice}")


def json_setting(name: str) -> dict[str, Any]:
    with contextlib.suppress(ValueError):
        if isinstance(value := json.loads(setting(name, "{}")), dict):
            return value
    raise ImproperlyConfigured(f'{name} must be a JSON object, such as {{"name": "value"}}.')


def _unusable_folder(error: OSError) -> ImproperlyConfigured:
    return ImproperlyConfigured(
        f"the data folder {DATA_DIR} cannot be used ({error.strerror}). "
        "Set WATTLEDGER_DATA_DIR to a folder that this user may write to."
    )


DATA_DIR = Path(setting("WATTLEDGER_DATA_DIR", "var")).expanduser().resolve()
try:
    DATA_DIR.mkdir(mode=0o700, parents=True, exist_ok=True)
except OSError as error:
    raise _unusable_folder(error) from None


def data_folder(name: str) -> Path:
    try:
        (DATA_DIR / name).mkdir(mode=0o700, exist_ok=True)
    except OSError as error:
        raise _unusable_folder(error) from None
    return DATA_DIR / name


def generated_secret(name: str) -> str:
    path = DATA_DIR / name
    try:
        if not path.exists():
            # Hard-linking a finished file is atomic, so processes that race get one secret.
            with tempfile.NamedTemporaryFile("w", dir=DATA_DIR) as draft:
                draft.write(secrets.token_urlsafe(50))
                draft.flush()
                os.fsync(draft.fileno())
                with contextlib.suppress(FileExistsError):
                    os.link(draft.name, path)
        return path.read_text().strip()
    except OSError as error:
        raise _unusable_folder(error) from None
