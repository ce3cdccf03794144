"""A thread on a disputed report"""

from core.files import Attachment
from generation.models import Report
from generation.operations.comments import add_comment
from generation.rules.review import Status
from registry.demo import cast
from registry.demo.stage import Stage, csv_bytes


def run(stage: Stage) -> None:
    report = Report.objects.filter(status=Status.HOLDER_DISPUTED).order_by("pk").first()
    if report is None:
        return
    opening_kwh = 412_000_000
    readings = [
        (report.begin_date, opening_kwh),
        (report.end_date, opening_kwh + report.wh // 1_000),
    ]
    add_comment(
        actor=stage.actors[cast.QRE],
        now=stage.ago(9),
        report_pk=report.pk,
        text="The revenue meter's readings are attached. They are net of station service, "
        "which your check meter may not be.",
        attachment=Attachment("readings.csv", csv_bytes(["Date", "Register kWh"], readings)),
    )
    add_comment(
        actor=stage.actors[cast.HOLDER],
        now=stage.ago(7),
        report_pk=report.pk,
        text="That could explain it. We are asking the plant and will accept if it does.",
    )
