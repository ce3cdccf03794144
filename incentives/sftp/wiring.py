from accounts.hooks import WRITE_ACCESS_ENDED
from core.actors import Party
from core.schedule import SWEEPS
from core.web.navigation import MENU, MenuItem, Section
from incentives.sftp.keys import revoke_keys_added_by
from incentives.sftp.tasks import resume_deliveries


def wire_sftp() -> None:
    MENU.add(
        MenuItem(
            Section.ORGANIZATION,
            "SFTP",
            "incentives:sftp_keys",
            (Party.QRE,),
            45,
            for_inactive=True,
        )
    )
    SWEEPS.add(resume_deliveries)
    WRITE_ACCESS_ENDED.add(revoke_keys_added_by)
