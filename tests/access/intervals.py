from tests.access.scene import ADMIN, MEMBERS, OUR_HOLDER, OUR_QRE, Page
from tests.intervals.samples import as_edi, enveloped, month
from tests.intervals.test_grants_and_weeks import allow
from tests.support.intervals import load, solar_unit


def table(scene):
    solar_unit(scene, 7001, interval_minutes=60)
    granted = allow(scene, "sum", generator_id=7001, reason=scene.SECRET)
    edi = as_edi(month(6, minutes=60), unit_id="PV-7001", meter_number="M-7001")
    result = load(scene, enveloped(edi))
    report, upload = result.reports[0].pk, (result.upload.pk,)
    sender = OUR_QRE | ADMIN
    return {
        "intervals:reports": Page(MEMBERS),
        "intervals:report": Page(sender | OUR_HOLDER, (report,)),
        "intervals:export": Page(sender | OUR_HOLDER, (report, "xml")),
        "intervals:uploads": Page(MEMBERS),
        "intervals:upload": Page(sender, upload),
        "intervals:load_again": Page(sender, upload),
        "intervals:original": Page(sender, upload),
        "intervals:acknowledgment": Page(sender, upload),
        "intervals:grants": Page(MEMBERS),
        "intervals:new_grant": Page(ADMIN),
        "intervals:revoke_grant": Page(ADMIN, (granted.pk,)),
    }
