from core.actors import Party
from core.web.navigation import MENU, MenuItem, Section

_OWNERS = (Party.HOLDER, Party.ADMINISTRATOR)

MENU.add(
    MenuItem(Section.CERTIFICATES, "Account statement", "certificates:statement", _OWNERS, 70),
    MenuItem(Section.CERTIFICATES, "Compliance report", "certificates:compliance", _OWNERS, 72),
    MenuItem(Section.CERTIFICATES, "Trace a certificate", "certificates:trace", tuple(Party), 74),
    MenuItem(Section.CERTIFICATES, "Public reports", "certificates:public", tuple(Party), 90),
)
