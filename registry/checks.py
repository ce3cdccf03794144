"""What `wattledger check --deploy` adds to Django's own checks."""

from typing import Any

from django.conf import settings
from django.core import checks

_MAIL_FOLDER = "core.mail.folder.FolderBackend"


@checks.register(deploy=True)
def check_mail(**arguments: Any) -> list[checks.CheckMessage]:
    if settings.EMAIL_BACKEND != _MAIL_FOLDER:
        return []
    return [
        checks.Warning(
            "Mail is written to the data folder, and reaches nobody.",
            hint="Set EMAIL_URL or WATTLEDGER_MAIL_PROVIDER.",
            id="wattledger.W001",
        )
    ]
