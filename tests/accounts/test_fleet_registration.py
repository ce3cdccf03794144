"""Many systems at once, by spreadsheet and by API, and a unit's documents."""

from datetime import date

from django.core.files.uploadedfile import SimpleUploadedFile
from lxml import html

from accounts.models import Designation, Unit, UnitDocument
from accounts.operations.units.holders import accept_units, offer_units
from accounts.views.units import designations, shared
from tests.support.api import Api, refusal
from tests.support.units import do

ROOF = {
    "state": "CA",
    "fuel": "solar",
    "technology": "PV",
    "nameplate_mw": 0.0075,
    "commenced": "2015-03-15",
    "arrangement": "customer_sited",
    "monthly_factors": [0.2] * 12,
}


def send(client, url, *lines):
    file = SimpleUploadedFile("fleet.csv", "\n".join(lines).encode())
    return client.post(url, {"file": file}, follow=True).text


def test_by_pages_a_selection_of_any_size_is_one_field(world, settings):
    count = shared.MANY + 1
    assert count > designations.MANY
    settings.DATA_UPLOAD_MAX_NUMBER_FIELDS = 20
    holder, admin, qre = map(world.client, (world.holder, world.admin, world.qre))
    result = send(
        holder,
        world.url("accounts:register_units"),
        "name,state,fuel,technology,nameplate_mw,capacity_factor,commenced,arrangement,"
        "Address,EIA number,Installer",
        *(f"R{n},CA,solar,PV,0.007,0.2,2015-03-15,customer_sited,E,07,X" for n in range(count)),
    )
    assert f"Submitted {count} units" in result and "Ignored the column “Installer”" in result

    approve = world.url("accounts:approve_units")
    asking = html.fromstring(admin.post(approve, {"all_matching": "1"}).text)
    (form,) = asking.xpath("//form[.//*[@name='seen_at']]")
    assert admin.post(approve, dict(form.form_values(), confirmed="1")).status_code == 302

    ask = world.url("accounts:designate_from_sheet")
    assert len(holder.get(f"{ask}?download=csv").getvalue().splitlines()) == count + 1
    header = "generator_id,reporting_entity,start"
    wrong = send(holder, ask, header, "1,QRE,", "1,QRE,", "999,QRE,", "2,Nobody,")
    lines = html.fromstring(wrong).xpath("//td[@data-label='Line']/text()")
    assert sorted(lines) == ["3", "4", "5"]
    rows = ["1,qre,2015-06-01", *(f"{n},QRE," for n in range(2, count + 1))]
    assert f"report for {count} units" in send(holder, ask, header, *rows)

    sheet = world.url("accounts:accept_from_sheet")
    assert qre.post(world.url("accounts:accept_designations"), {"all_matching": "1"}).url == sheet
    assert "also on line 2" in send(qre, sheet, "generator_id,unit_id", "1,A", "2,A")
    ids = [f"{n},R-{n},x" for n in range(1, count + 1)]
    assert "Ignored the column “note”" in send(qre, sheet, "generator_id,unit_id,note", *ids)
    assert f"Left {count} units alone" in send(holder, ask, header, *rows)
    with world.scope():
        accepted = Designation.objects.filter(status="accepted").order_by("unit__generator_id")
        found = list(accepted.values_list("qre_unit_id", "start", "unit__eia_number"))
    assert len(found) == count
    assert found[:2] == [("R-1", date(2015, 6, 1), "07"), ("R-2", date(2015, 3, 15), "07")]


def test_by_api(world):
    holder, admin, qre = map(Api, (world.holder, world.admin, world.qre))
    units = [ROOF | {"name": f"{n} Elm St", "longitude": -120.5, "latitude": 38} for n in (1, 2)]
    bad = holder.post("unit-applications/", {"units": [units[0], units[1] | {"fuel": "sun"}]})
    assert [(each["line"], each["column"]) for each in bad.json()["errors"]] == [(2, "fuel")]
    units[0] |= {"name_is_public": True, "address": "1 Elm St,\nDavis", "roof": "tile"}
    units[0] |= {"eia_number": "57,001.0"}
    done = holder.post("unit-applications/", {"units": units}).json()
    assert done == {"count": 2, "notes": ["Ignored the column “roof”."]}
    assert refusal(holder.post("unit-applications/", {"units": units}))[1] == "bad_file"

    waiting = admin.results("unit-applications/", status="submitted")
    seen = {"applications": [each["id"] for each in waiting], "seen_at": "2001-01-01T00:00:00Z"}
    assert refusal(admin.post("unit-applications/approve/", seen)) == (409, "not_waiting")
    seen["seen_at"] = max(each["updated_at"] for each in waiting)
    assert admin.post("unit-applications/approve/", seen).json() == {"count": 2}

    numbers = [each["generator_id"] for each in holder.get("unit-applications/").json()["results"]]
    rows = [{"generator_id": n, "reporting_entity": "QRE", "unit_id": f"0{n}"} for n in numbers]
    assert holder.post("designations/request/", {"units": rows}).json()["count"] == 2
    assert qre.post("designations/accept/", {"units": rows}).json()["count"] == 2
    first = qre.get("units/1/").json()
    assert (first["address"], first["name_is_public"]) == ("1 Elm St, Davis", True)
    assert first["eia_number"] == "57001"
    assert (first["unit_class"], first["monthly_factors"]) == ("J", ["0.2"] * 12)
    assert qre.results("designations/", unit_id="02")[0]["status"] == "accepted"

    assert holder.post("units/1/amend/", {"owner": "Ann"}).json() == {"application": None}
    with world.scope():
        unit = Unit.objects.get(generator_id=1)
    assert (unit.owner, unit.name_is_public) == ("Ann", True)


def test_a_document_stays_with_the_holder_that_had_the_unit(world):
    unit, buyer = world.unit(), world.organization("Buyer", is_holder=True)
    holder, tab = world.client(world.holder), world.url("accounts:unit_documents", unit.pk)
    for _ in range(2):
        holder.post(tab, {"document": SimpleUploadedFile("lease.html", b"<b>terms</b>")})
    with world.scope():
        (document,) = UnitDocument.objects.all()
    link = world.url("accounts:unit_document", document.pk)
    assert link in holder.get(tab).text

    terms = {"receiver_pk": buyer.organization_id, "first_vintage": date(2015, 6, 1)}
    offer = do(world, world.holder, offer_units, unit_pks=[unit.pk], **terms)
    do(world, buyer, accept_units, change_pk=offer.pk)
    assert "lease" not in world.client(buyer).get(tab).text
    assert world.client(buyer).get(link).status_code == 404
    copy = world.client(world.admin).get(link)
    assert copy.getvalue() == b"<b>terms</b>" and "attachment" in copy["Content-Disposition"]
    world.client(world.admin).post(
        world.url("accounts:remove_unit_document", document.pk), {"confirmed": "1"}
    )
    assert holder.get(link).status_code == 404
