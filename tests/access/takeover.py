from datetime import date

from tests.access.scene import ADMIN, Page


def table(scene):
    unit = scene.unit(name=scene.SECRET, issued_through=date(2015, 6, 30))
    return {
        "takeover:activity": Page(ADMIN),
        "takeover:reconciliation": Page(ADMIN),
        "takeover:move_issued_through": Page(ADMIN, (unit.pk,)),
    }
