"""What `wattledger check --deploy` adds to Django's own checks. None uses the network."""

from typing import Any

from django.conf import settings
from django.core import checks
from django.core.files.storage import storages
from django.core.mail import get_connection

_MAIL_FOLDER = "core.mail.folder.FolderBackend"


@checks.register(deploy=True)
def check_mail(**arguments: Any) -> list[checks.CheckMessage]:
    if settings.EMAIL_BACKEND == _MAIL_FOLDER:
        problem = "Mail is written to the data folder, and reaches nobody."
        hint = "Set EMAIL_URL or WATTLEDGER_MAIL_PROVIDER."
        return [checks.Warning(problem, hint=hint, id="wattledger.W001")]
    try:
        get_connection()
    except Exception as error:  # Each mail backend has exceptions of its own.
        return [checks.Error(f"Mail cannot be sent: {error}", id="wattledger.E001")]
    return []


@checks.register(deploy=True)
def check_storage(**arguments: Any) -> list[checks.CheckMessage]:
    try:
        storages["default"]
    except Exception as error:
        hint = "See to WATTLEDGER_STORAGE and WATTLEDGER_STORAGE_OPTIONS."
        return [checks.Error(f"Files cannot be stored: {error}", hint=hint, id="wattledger.E002")]
    return []
