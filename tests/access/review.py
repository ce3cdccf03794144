from core.files import Attachment
from generation.operations.comments import add_comment
from tests.access.scene import ADMIN, HOLDERS, MEMBERS, OUR_HOLDER, OUR_QRE, QRES, Page


def table(scene):
    report = scene.report(scene.unit(fuel="biomass", other_fuels=["coal"]), "2024-01", 100)
    pending = scene.report(scene.unit(), "2024-01", 99_000)
    comment = add_comment(
        actor=scene.qre,
        now=scene.at("2024-02-06"),
        report_pk=pending.pk,
        text=scene.SECRET,
        attachment=Attachment("meter.txt", scene.SECRET.encode()),
    )
    parties = OUR_HOLDER | OUR_QRE | ADMIN
    everything = {"all_matching": "yes"}
    return {
        "generation:reports": Page(MEMBERS),
        "generation:report": Page(parties, (pending.pk,)),
        "generation:report_accept": Page(OUR_HOLDER | ADMIN, (report.pk,)),
        "generation:report_dispute": Page(OUR_HOLDER | ADMIN, (report.pk,)),
        "generation:report_withdraw": Page(OUR_QRE | ADMIN, (report.pk,)),
        "generation:report_fuels": Page(OUR_HOLDER | ADMIN, (report.pk,)),
        "generation:report_attachment": Page(parties, (comment.pk,)),
        "generation:reports_accept": Page(HOLDERS | ADMIN, method="POST", data=everything),
        "generation:reports_dispute": Page(HOLDERS | ADMIN, method="POST", data=everything),
        "generation:fleet": Page(MEMBERS),
        "generation:activity": Page(MEMBERS),
        "generation:schedule": Page(HOLDERS | QRES),
    }
