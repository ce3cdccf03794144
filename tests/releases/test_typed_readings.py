import pytest
from django_scopes import scope

from accounts.models import Membership
from core.links import page_url
from core.models import Registry
from generation.models import Report
from generation.queries.entry import readings_behind
from tests.releases.make_backup import FOLDER
from tests.support.commands import run_command
from tests.support.readings import on_record


@pytest.mark.django_db(transaction=True)
@pytest.mark.slow
def test_the_readings_that_the_first_release_took_become_records(client):
    restored = run_command("restore", FOLDER / "0.1.0-typed.zip")
    assert restored.status == 0, restored.stderr
    assert run_command("verify_ledger").status == 0
    registry = Registry.objects.get()
    with scope(registry=registry):
        assert on_record() == [1000, 1250, 1400, 1600.5, 1850, 1600, 2000]
        adjusted, *_, october = reports = list(Report.objects.order_by("unit", "begin_date"))
        assert [each and each[:2] for each in map(readings_behind, reports)] == [
            *(None, (1400, 1600.5), (1600.5, 1850), (1600, 2000))
        ]
        client.force_login(Membership.objects.get(organization=adjusted.holder).user)
    form = client.get(page_url(registry, "generation:self_report", adjusted.unit_id)).context[
        "form"
    ]
    assert (form.initial["first"], form.initial["multiplier"]) == (1250, 40)
    page = client.get(page_url(registry, "generation:report", october.pk))
    assert "Not the reading that ended the report before" in page.text
