from django.core.files.uploadedfile import SimpleUploadedFile

from generation.models import Report

JANUARY = "01/2025,01/01/2025,01/31/2025"
FEBRUARY = "02/2025,02/01/2025,02/28/2025"


def meter_file(*rows):
    return "\n".join(["UNITID,Vintage,BeginDate,EndDate,TotalMWh", *rows]).encode()


def upload(world, data, *, by=None, **fields):
    """Send a file from the page, and return the page that follows."""
    fields["file"] = SimpleUploadedFile("march.csv", data)
    return world.client(by or world.qre).post(world.url("generation:load"), fields, follow=True)


def reports():
    """As (unit ID, month, whole MWh, status)."""
    stored = Report.objects.order_by("qre_unit_id", "begin_date")
    return [(r.qre_unit_id, r.vintage.month, r.wh // 10**6, r.status) for r in stored]
