"""Registers this app with the lower apps' extension points. `ready()` imports this."""

from accounts.hooks import LIMITS_TIGHTENED, WRITE_ACCESS_ENDED
from core.actors import Party
from core.web.navigation import MENU, MenuItem, Section
from generation.file_kinds import UPLOAD_FINISHED
from sftp.folders import put_result
from sftp.keys import revoke_keys_added_by, revoke_keys_beyond_limits

UPLOAD_FINISHED.add(put_result)
WRITE_ACCESS_ENDED.add(revoke_keys_added_by)
LIMITS_TIGHTENED.add(revoke_keys_beyond_limits)
MENU.add(MenuItem(Section.SETTINGS, "SFTP", "sftp:keys", (Party.QRE,), 45, for_inactive=True))
