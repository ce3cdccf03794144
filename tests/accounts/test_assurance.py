from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from accounts.models import AssuranceReport
from accounts.operations.assurance import file_report, request_report, withdraw_request
from core.errors import Conflict, NotFound, Refusal


def ask(world, **changes):
    given = {"qre_pk": world.qre.organization_id, "kind": "other", "due_on": date(2025, 2, 1)}
    return request_report(actor=world.admin, now=world.at("2025-01-01"), **given | changes)


def file(world, **changes):
    given = {"actor": world.qre, "kind": "other", "dated": date(2025, 1, 1), "data": b"%PDF"}
    return file_report(now=world.at("2025-01-02"), file_name="a.pdf", **given | changes)


def test_a_request_is_outstanding_until_it_is_answered(world):
    admin, qre = world.client(world.admin), world.client(world.qre)
    outstanding = world.url("accounts:assurance", show="outstanding")
    asked = ask(world, note="The substation meters")
    assert [row.state for row in admin.get(outstanding).context["listing"].matching] == ["overdue"]

    document = SimpleUploadedFile("audit.html", b"<script>alert(1)</script>")
    qre.post(world.letters(world.qre)[-1].link, {"dated": "2025-01-15", "document": document})

    assert not admin.get(outstanding).context["listing"].matching
    fetched = admin.get(world.url("accounts:assurance_document", asked.pk))
    assert fetched.getvalue() == b"<script>alert(1)</script>"
    assert fetched["Content-Disposition"].startswith("attachment")
    assert fetched["Content-Type"] == "application/octet-stream"


def test_a_filed_report_is_neither_replaced_withdrawn_nor_repeated(world):
    asked = ask(world)
    with pytest.raises(Conflict):
        ask(world)
    file(world, request_pk=asked.pk)
    with pytest.raises(Conflict):
        file(world, request_pk=asked.pk, data=b"other")
    with pytest.raises(Conflict):
        file(world)
    with pytest.raises(Conflict):
        withdraw_request(actor=world.admin, now=world.at("2025-01-03"), report_pk=asked.pk)
    assert AssuranceReport.objects.get().document.size == 4


def test_another_qre_cannot_answer(world):
    with pytest.raises(NotFound):
        file(world, actor=world.organization("Other", is_qre=True), request_pk=ask(world).pk)


@pytest.mark.parametrize("fault", [{"dated": date(2025, 1, 3)}, {"data": b""}, {"kind": "poem"}])
def test_a_faulty_filing_stores_nothing(world, fault):
    with pytest.raises(Refusal):
        file(world, **fault)
    assert not AssuranceReport.objects.exists()


def test_only_a_qre_is_asked_and_only_for_a_coming_day(world):
    with pytest.raises(Conflict):
        ask(world, qre_pk=world.holder.organization_id)
    with pytest.raises(Refusal, match="has passed"):
        ask(world, due_on=date(2024, 12, 31))
