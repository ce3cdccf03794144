from datetime import datetime

import pytest
import time_machine
from django.test import Client
from django_scopes import scope

from accounts.actors import member_actor
from accounts.models import Membership
from certificates.models import Retirement
from core.errors import Conflict
from core.mail.delivery import deliver_due_mail
from core.models import AuditEntry, Registry
from generation.operations.entrance import load_file
from generation.operations.loading import LoadOptions
from registry.demo import cast
from registry.demo.building import add_sample_data_once
from registry.demo.meter_data import sample_file_path
from tests.support.commands import run_command

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize(
    "moment", ["2027-01-01T08:05Z", pytest.param("2028-03-31T20:00Z", marks=pytest.mark.slow)]
)
@pytest.mark.slow
def test_on_any_day_something_waits_for_each_role_and_the_sample_file_works(moment, settings):
    now = datetime.fromisoformat(moment)
    with time_machine.travel(now):
        add_sample_data_once(now)
        entries = AuditEntry._base_manager.count()
        add_sample_data_once(now)
        assert AuditEntry._base_manager.count() == entries
        assert run_command("verify_ledger").status == 0

        for role in ("qre", "holder", "admin"):
            client = Client()
            assert client.login(email=f"{role}@sierra.example", password=cast.PASSWORD)
            assert len(client.get("/r/sierra/").context["todos"]) >= 2

        found = [stat.value for stat in client.get("/r/sierra/fleet/").context["stats"]]
        assert found == ["1", "1", "2", "9"]  # flat, far below, silent, in order

        with scope(registry=Registry.objects.get(slug="sierra")):
            for pk in Retirement.objects.values_list("pk", flat=True):
                page = client.get(f"/r/sierra/retirements/{pk}/hours/")
                assert "By day and hour" in page.text
            qre = member_actor(Membership.objects.get(user__email="qre@sierra.example"))
        data, options = sample_file_path().read_bytes(), LoadOptions(infeasible="continue")
        result = load_file(actor=qre, now=now, name="sample.csv", data=data, options=options)
    assert [verdict.outcome for verdict in result.verdicts] == ["posted", "pending", "rejected"]


def test_the_demo_shows_its_mail(world, settings, client, tmp_path):
    settings.DEMO_MODE, settings.MAIL_DIR = True, tmp_path
    settings.EMAIL_BACKEND = "core.mail.folder.FolderBackend"
    report = world.report(world.unit(name="<b>Mesa</b>"), "2015-01", 1)
    deliver_due_mail()
    page = client.get("/demo/mail/").text
    assert "&lt;b&gt;Mesa" in page and world.url("generation:report", report.pk) in page


def test_sample_data_never_joins_a_real_installation(world):
    with pytest.raises(Conflict, match="passwords are public"):
        add_sample_data_once(world.at("2015-01-01"))
