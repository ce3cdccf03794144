"""A QRE becomes a data provider and its customer is paid, by pages and over real SFTP."""

import csv
import io
from datetime import datetime
from decimal import Decimal
from itertools import groupby
from operator import itemgetter

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from core.periods import add_months, format_vintage
from incentives.models import Case, Provider
from intervals.series import Series, to_instant
from tests.intervals.samples import as_edi, enveloped
from tests.support import incentives as program
from tests.support.commands import run_command
from tests.support.sftp import sftp_server
from tests.support.world import World

pytestmark = [pytest.mark.processes, pytest.mark.django_db(transaction=True)]


def edi_from(data_set, *, seconds_early=0):
    """What a provider's own software would make of the download."""
    rows = csv.DictReader(io.StringIO(data_set.decode("utf-8-sig")))
    sets = []
    for project, group in groupby(rows, itemgetter("project_id")):
        series = Series(900)
        for row in group:
            end = to_instant(datetime.fromisoformat(row["interval_end"]))
            series.ends.append(end - seconds_early)
            series.values.append(int(Decimal(row["kwh"]) * 1_000_000))
        cycle, meter = int(row["cycle"]), row["meter_number"]
        sets.append(as_edi(series, unit_id=project, meter_number=meter, cycle=cycle, control=cycle))
    return enveloped(*sets)


def test_from_an_application_to_a_corrected_payment(tmp_path):
    world = World(time_zone="America/Denver")
    admin, qre, holder = map(world.client, (world.admin, world.qre, world.holder))
    today = world.registry.today(timezone.now())
    month = format_vintage(add_months(today, -2))

    def submit(client, name, /, *arguments, **data):
        response = client.post(world.url(f"incentives:{name}", *arguments), data)
        assert response.status_code == 302, response.context["form"].errors
        return client.get(response.url, follow=True)

    def home(client):
        return client.get(world.url("home")).content.decode()

    def pay():
        run = submit(admin, "prepare").context["run"]
        submit(admin, "approve", run.number, revision=run.revision)
        submit(admin, "mark_paid", run.number, paid_on=world.registry.today(timezone.now()))
        return run.amount

    with world.scope(), sftp_server(tmp_path) as server:
        program.hourly_unit(world)
        submit(admin, "settings", is_on="on", name="Solar incentive", run_day=7)
        submit(
            qre,
            "apply",
            **program.CONTACT_DETAILS,
            bond_amount="25000",
            bond_expires_on=add_months(today, 12),
            document=SimpleUploadedFile("bond.pdf", b"%PDF"),
            signer_name="The owner",
            signer_title="President",
            agrees="on",
        )
        assert "Answer the provider application" in home(admin)
        pk = Provider.objects.get().pk
        submit(admin, "provider_step", pk, "accept", number="42")

        sftp = server.client(world.qre)
        data_set = qre.get(world.url("incentives:data_set", pk)).getvalue()
        sftp.deliver("test/first.edi", edi_from(data_set, seconds_early=900))
        assert b"end, not its start" in sftp.read("outbox/first.edi.json")
        assert "Take the data transfer test again" in home(qre)
        sftp.deliver("test/second.edi", edi_from(data_set))
        assert Provider.objects.get().state == "qualified"

        terms = {"rate": "0.39", "term_months": 1, "expected_kwh": "500", "tolerance_pct": 30}
        submit(admin, "add_project", generator_id=1, first_month=month, **terms)
        sftp.deliver("inbox/report.edi", program.month_as_edi(month, 500))
        assert "Audit a report" in home(admin)
        audit = submit(admin, "case_step", Case.objects.get().pk, "record_audit", audited_kwh=490)
        assert audit.context["matter"].state == "audit_passed"
        assert pay() == Decimal("195.00")

        sftp.deliver("inbox/correction.edi", program.month_as_edi(month, 490))
        assert pay() == Decimal("-3.90")

    statement = holder.get(world.url("incentives:statement")).content.decode()
    assert "$191.10" in statement
    assert "Correction to 490.000 kWh" in statement
    assert run_command("export_table", "payments").stdout.split()[1:] == [
        f"PV-1,{month},500.000,195.00,payable",
        f"PV-1,{month},-10.000,-3.90,payable",
    ]
