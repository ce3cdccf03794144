from generation.operations.entrance import send_file
from generation.operations.loading import LoadOptions
from tests.access.scene import ADMIN, MEMBERS, OUR_HOLDER, OUR_QRE, QRES, Page

HEADER = "UNITID,Vintage,BeginDate,EndDate,TotalMWh\n"


def table(scene):
    unit = scene.unit("A", unit_class="I")

    def upload(row, **options):
        return send_file(
            actor=scene.qre,
            now=scene.at("2025-03-05"),
            name=f"{scene.SECRET}.csv",
            data=(HEADER + row).encode(),
            options=LoadOptions(infeasible="ask", **options),
        ).pk

    loaded = upload("A,01/2025,01/01/2025,01/31/2025,5")
    waiting = upload("A,02/2025,02/01/2025,02/28/2025,99999")
    checked = upload("A,02/2025,02/01/2025,02/28/2025,5", dry_run=True)
    senders = QRES | ADMIN | OUR_HOLDER
    return {
        "generation:load": Page(senders),
        "generation:template": Page(senders),
        "generation:adjust": Page(senders),
        "generation:record_no_data": Page(ADMIN),
        "generation:uploads": Page(MEMBERS),
        "generation:upload": Page(OUR_QRE | ADMIN | OUR_HOLDER, (loaded,)),
        "generation:upload_progress": Page(OUR_QRE | ADMIN, (loaded,)),
        "generation:upload_file": Page(OUR_QRE | ADMIN, (loaded,)),
        "generation:upload_rejected": Page(OUR_QRE | ADMIN, (loaded,)),
        "generation:upload_choice": Page(OUR_QRE, (waiting,), "POST", {"choice": "continue"}),
        "generation:upload_load": Page(OUR_QRE, (checked,), "POST"),
        "generation:exceptions": Page(ADMIN),
        "generation:readings": Page(MEMBERS),
        "generation:self_reporting": Page(MEMBERS),
        "generation:self_report": Page(OUR_QRE | ADMIN | OUR_HOLDER, (unit.pk,)),
    }
