"""Registration, designation and shared meters, as people do them on the pages."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext
from django.utils import timezone
from lxml import html

from accounts.models import (
    Designation,
    Eligibility,
    FormerHolder,
    MeterRequest,
    MeterShares,
    Organization,
    Program,
    Unit,
    UnitApplication,
)
from accounts.operations.organizations import take_step
from accounts.operations.units.applications import amend_unit, save_registration
from accounts.operations.units.approvals import approve_amendment
from accounts.operations.units.sheets import register_from_sheet
from accounts.queries.units import answers_of
from core.errors import Refusal
from tests.access import units as units_table
from tests.access.scene import Scene
from tests.support.api import Api
from tests.support.units import WINDMILL

ANSWERS = {
    "name": "Barn Roof",
    "facility": "Barn",
    "state": "ca",
    "time_zone": "UTC",
    "fuel": "solar",
    "technology": "Solar Photovoltaic",
    "commenced": "2015-03-01",
    "nameplate_mw": "0.1",
    "capacity_factor": "0.25",
    "arrangement": "customer_sited",
    "interval_minutes": "15",
}
HEADER = "name,state,fuel,technology,nameplate_mw,capacity_factor,commenced,arrangement\n"


class Person:
    def __init__(self, world, actor):
        self.world, self.client = world, world.client(actor)

    def open(self, name, *arguments, **query):
        return self.client.get(self.world.url(f"accounts:{name}", *arguments, **query))

    def post(self, name, /, *arguments, **data):
        return self.client.post(self.world.url(f"accounts:{name}", *arguments), data, follow=True)

    def upload(self, name, text):
        return self.post(name, file=SimpleUploadedFile("sheet.csv", text.encode()))

    def send(self, page, **changes):
        """Send the page's form as a browser would."""
        (form,) = html.fromstring(page.text).xpath("//main//form[@method='post']")
        data = {}
        for name, value in form.form_values():
            data.setdefault(name, []).append(value)
        return self.client.post(page.wsgi_request.get_full_path(), data | changes, follow=True)


@pytest.fixture
def holder(world):
    return Person(world, world.holder)


@pytest.fixture
def admin(world):
    return Person(world, world.admin)


def sheet(count, first=0):
    row = "Roof {},CA,solar,PV,0.5,0.25,3/1/2015,customer_sited\n"
    return HEADER + "".join(row.format(number) for number in range(first, first + count))


def test_the_form_shows_class_and_limit_with_and_without_scripts(world, holder):
    part = {key: ANSWERS[key] for key in ("nameplate_mw", "capacity_factor", "arrangement")}
    live = holder.client.post(
        world.url("accounts:register_unit"), part, headers={"HX-Request": "true"}
    )
    for page in (live, holder.post("register_unit", **part, step="preview")):
        assert "<strong>I</strong>" in page.text and "18.972" in page.text
        assert "errorlist" not in page.text
    assert not UnitApplication.objects.exists()


def test_from_draft_through_refusal_to_a_generator_id(world, holder, admin):
    world.unit(generator_id=41)
    program = Program.objects.create(registry=world.registry, code="RPS", name="State RPS")
    draft = holder.post("register_unit", name="Barn Roof", nameplate_mw="0.1", step="draft")
    application = UnitApplication.objects.get()
    assert admin.open("unit_application", application.pk).status_code == 404
    assert "This field is required" in holder.send(draft, step="submit").text
    holder.send(draft, **ANSWERS, programs=program.pk, step="submit")
    assert "already awaiting approval" in holder.post("register_unit", **ANSWERS).text
    assert world.letters(world.admin)[-1].rows == [["Barn Roof", "Barn", "I"]]

    admin.send(admin.open("refuse_units", selected=application.pk), reason="Which barn?")
    assert "Which barn?" in world.letters(world.holder)[-1].paragraphs[0]
    holder.send(
        holder.open("edit_unit_application", application.pk), facility="Red Barn", step="submit"
    )
    admin.send(admin.open("approve_units", selected=application.pk))

    unit = Unit.objects.get(name="Barn Roof")
    assert (unit.generator_id, unit.unit_class, unit.state, unit.facility) == (
        42,
        "I",
        "CA",
        "Red Barn",
    )
    claim = Eligibility.objects.get(unit=unit, confirmed_at=None)
    dates = {"start": claim.start, "end": "2030-12-31", "selected": claim.pk, "confirmed": "yes"}
    world.client(world.admin).post(world.url("compliance:confirm_eligibilities"), dates)
    claim.refresh_from_db()
    assert claim.confirmed_at and (claim.start, claim.end) == (unit.commenced, date(2030, 12, 31))


def test_an_approval_holds_only_for_the_form_that_was_seen(world, holder, admin):
    saved = save_registration(actor=world.holder, now=timezone.now(), answers=WINDMILL, submit=True)
    seen = admin.open("approve_units", selected=saved.pk)
    holder.send(holder.open("withdraw_units", selected=saved.pk))
    holder.send(holder.open("edit_unit_application", saved.pk), nameplate_mw="250", step="submit")
    assert "in the meantime" in admin.send(seen).text
    assert not Unit.objects.exists()


def test_amending_on_the_pages(world, holder, admin):
    unit = world.unit(other_fuels=["storage", "solar"])
    assert "Nothing differs" in holder.send(holder.open("amend_unit", unit.pk), step="submit").text
    asked = holder.send(holder.open("amend_unit", unit.pk), nameplate_mw="12", step="submit")
    assert "4,553.280" in asked.text
    admin.send(admin.open("approve_units", selected=unit.applications.get().pk))
    assert "Until then: 10 MW" in holder.open("unit", unit.pk).text


def test_a_sheet_with_errors_lists_them_all_and_stores_nothing(holder):
    rows = [
        "A,CA,solar,PV,0.5,0.25,3/1/2015,wholesale",
        "A,CA,solar,PV,0.5,0.25,3/1/2015,wholesale",
        "B,CA,peat,PV,lots,0.25,3/1/2015,wholesale",
        "C,CA,solar,PV,0.5,,3/1/2015,wholesale",
        "D,CA,solar,PV,0.5,0.25,3/1/2095,wholesale",
    ]
    page = holder.upload("register_units", HEADER + "\n".join(rows))
    assert [error[:2] for error in page.context["bad_file"].errors] == [
        (3, "name"),
        (4, "fuel"),
        (4, "nameplate_mw"),
        (5, "capacity_factor"),
        (6, "commenced"),
    ]
    assert not UnitApplication.objects.exists()
    template = holder.open("register_units", download="csv").getvalue().decode()
    holder.upload(
        "register_units", template + "A,CA,solar,PV,0.5,3/1/2015,wholesale,0.25" + "," * 13
    )
    assert UnitApplication.objects.get().unit_class == "B"


def test_hundreds_of_units_take_a_few_clicks_and_a_few_mails(world, holder, admin):
    qre = Person(world, world.qre)
    with CaptureQueriesContext(connection) as queries:
        holder.upload("register_units", sheet(300))
        asked = admin.post("approve_units", all_matching="yes")
        register_from_sheet(actor=world.holder, now=timezone.now(), data=sheet(1, 300).encode())
        admin.send(asked)
        holder.send(
            holder.post("request_designations", all_matching="yes"),
            qre_pk=world.qre.organization_id,
        )
        template = qre.open("accept_from_sheet", download="csv").getvalue().decode().splitlines()
        filled = [row.replace(",,", f",R{n},", 1) for n, row in enumerate(template[1:])]
        qre.upload("accept_from_sheet", "\n".join([template[0], *filled]))
    assert Designation.objects.filter(status="accepted", qre_unit_id__startswith="R").count() == 300
    assert UnitApplication.objects.filter(status="submitted").count() == 1
    assert len(queries) < 300
    assert [len(world.letters(actor)) for actor in (world.admin, world.holder, world.qre)] == [
        2,
        2,
        1,
    ]


@pytest.mark.parametrize("route", ["api", "page"])
def test_an_amendment_keeps_a_suspended_balancing_authority(world, holder, route):
    grid = world.organization("Grid", is_qre=True, classification="balancing_authority")
    pk, now = grid.organization_id, timezone.now()
    unit, other = world.unit(balancing_authority_id=pk), world.unit()
    take_step(actor=world.admin, now=now, organization_pk=pk, name="suspend", message="Audit")
    change = {"nameplate_mw": "12", "effective": "2024-01-01"}
    if route == "api":
        answer = Api(world.holder).post(f"units/{unit.generator_id}/amend/", change)
        assert answer.status_code == 200, answer.json()
    else:
        holder.send(holder.open("amend_unit", unit.pk), **change)
    approve_amendment(actor=world.admin, now=now, application_pk=unit.applications.get().pk)
    unit.refresh_from_db()
    assert (unit.nameplate_mw, unit.balancing_authority_id) == (12, pk)

    anew = {"answers": replace(answers_of(other), balancing_authority_id=pk), "unit_pk": other.pk}
    with pytest.raises(Refusal, match="Choose one that is a QRE"):
        amend_unit(actor=world.holder, now=now, effective=date(2024, 1, 1), **anew)


def test_the_balancing_authority_is_proposed_and_its_bypass_pointed_out(world, holder):
    authority = world.organization("Grid", is_qre=True, classification="balancing_authority")
    unit = world.unit(qre=None, balancing_authority_id=authority.organization_id)
    holder.send(holder.open("request_designations", selected=unit.pk))
    assert (unit.designations.get().qre_id, world.letters(world.admin)) == (
        authority.organization_id,
        [],
    )
    grid = Person(world, authority)
    grid.send(
        grid.open("decline_designations", selected=unit.designations.get().pk), reason="Not ours"
    )

    holder.send(
        holder.open("request_designations", selected=unit.pk), qre_pk=world.qre.organization_id
    )
    assert world.letters(world.admin)[-1].rows == [[str(unit), "Grid"]]
    asked, qre = unit.designations.get(status="requested"), Person(world, world.qre)
    assert qre.open("unit", unit.pk).status_code == 404
    qre.send(qre.open("accept_designations", selected=asked.pk), **{f"unit_id_{asked.pk}": "007"})
    page = qre.open("unit", unit.pk).text
    assert "007" in page and "Declined" not in page


def test_sharing_a_meter_with_an_override(world, holder, admin):
    first, second, annex = world.unit(), world.unit(), world.unit(facility="Annex")

    def shares(*percentages):
        return {
            f"share_{u.pk}": n for u, n in zip((first, second, annex), percentages, strict=False)
        }

    joining = holder.open("join_meter", first.pk, selected=second.pk)
    assert "add up to 99%" in holder.send(joining, **shares(60, 39)).text
    assert "60%" in holder.send(joining, **shares(60, 40)).text
    joining = holder.open("join_meter", first.pk, selected=annex.pk)
    assert "facility name (Annex, not Facility)" in joining.text
    assert "Give a share for each" in holder.send(joining, note="Same site").text
    holder.send(joining, note="Same site", start="2020-01-01", **shares(50, 30, 20))
    assert not annex.meter_memberships.exists()
    admin.send(admin.open("allow_meter_request", MeterRequest.objects.get().pk), reason="Visited")
    assert "Visited" in holder.open("unit_meter", annex.pk).text

    holder.send(holder.open("set_shares", first.pk), first_vintage="2021-01", **shares("", "", ""))
    assert [len(each.percentages) for each in MeterShares.objects.order_by("first_vintage")] == [
        2,
        3,
        0,
    ]
    holder.send(holder.open("leave_meter", annex.pk), first_day_off="2022-01-01")
    assert annex.meter_memberships.get().end == date(2021, 12, 31)


def test_former_parties_see_the_unit_only_as_it_was(world, holder):
    buyer = world.organization("Buyer Inc", is_holder=True)
    unit = world.unit(holder=buyer, qre=None)
    FormerHolder.objects.create(
        registry=world.registry,
        unit=unit,
        holder_id=world.holder.organization_id,
        last_vintage=date(2015, 5, 1),
    )
    world.designate(unit, world.qre, "OLD", end="2015-05-31")
    world.designate(
        unit, world.organization("Successor", is_qre=True), "NEW-ID", start="2015-06-01"
    )
    now, answers = timezone.now(), replace(answers_of(unit), nameplate_mw=Decimal("77.7"))
    amendment = amend_unit(
        actor=buyer, now=now, unit_pk=unit.pk, answers=answers, effective=date(2016, 1, 1)
    )
    approve_amendment(actor=world.admin, now=now, application_pk=amendment.pk)

    secrets = ["Buyer Inc", "77.7", "Successor", "NEW-ID"]
    assert all(text in Person(world, buyer).open("unit", unit.pk).text for text in secrets)
    for former in (holder, Person(world, world.qre)):
        pages = [
            former.open("unit", unit.pk),
            *map(former.open, ["units", "former_units", "designations"]),
        ]
        assert "May 31, 2015" in pages[0].text and unit.name in pages[2].text
        assert [text for text in secrets for page in pages if text in page.text] == []
    assert holder.open("amend_unit", unit.pk).status_code == 404


def test_lists_take_the_same_queries_however_long(world, admin):
    program = Program.objects.create(registry=world.registry, code="RPS", name="RPS")

    def grow_and_count(size):
        register_from_sheet(actor=world.holder, now=timezone.now(), data=sheet(size, size).encode())
        for _ in range(size):
            unit = world.unit()
            world.share_meter(unit, world.unit())
            unit.eligibilities.create(
                registry=world.registry, program=program, start=unit.commenced
            )
        with CaptureQueriesContext(connection) as queries:
            for name in (
                "units",
                "unit_applications",
                "designations",
                "shared_meters",
                "eligibilities",
            ):
                assert admin.open(name, q="r").status_code == 200
                assert admin.open(name, download="csv").getvalue().count(b"\n") > size
        return len(queries)

    admin.open("units")
    assert grow_and_count(1) == grow_and_count(6)


@pytest.mark.django_db
@pytest.mark.slow
def test_no_form_fails_on_bad_input():
    scene = Scene()
    with scene.scope():
        pages = units_table.table(scene)
    people = {role: Person(scene, getattr(scene, role)) for role in ("holder", "qre", "admin")}
    sent = 0
    for name, page in pages.items():
        person = next(people[role] for role in people if role in page.allowed)
        shown = person.open(name.partition(":")[2], *page.arguments, **page.data or {})
        inputs = (
            "//main//form[contains(@class, 'form') or @novalidate]//*[@name][not(@type='hidden')]"
        )
        if shown.streaming:
            continue
        names = [field.get("name") for field in html.fromstring(shown.text).xpath(inputs)]
        for value in ("0001-01-01", "9" * 30, "a\0b") if names else ():
            with transaction.atomic():
                answer = person.send(shown, **dict.fromkeys(set(names) - {"step"}, value))
                transaction.set_rollback(True)
            assert answer.status_code == 200, (name, value)
            sent += 1
    assert sent > 45


def test_home_pages_tell_of_a_qre_without_units_and_of_a_suspended_one(world):
    def home(actor):
        return world.client(actor).get(world.url("home")).text

    assert "Have account holders designate you" in home(world.qre)
    world.unit()
    assert "Have account holders designate you" not in home(world.qre)
    assert "is suspended" not in home(world.holder)
    Organization.objects.filter(pk=world.qre.organization_id).update(status="suspended")
    assert "It cannot report for 1 unit of yours" in home(world.holder)


def test_a_viewer_is_told_before_filling_in_a_form(world):
    viewer = world.client(world.person(world.qre, "viewer", role="viewer"))
    assert "cannot send this form" in viewer.get(world.url("generation:adjust")).text
    assert "cannot send this form" not in viewer.get(world.url("accounts:mail_preferences")).text


def test_an_approval_page_from_the_year_1_approves_nothing(world):
    save_registration(actor=world.holder, now=world.at("2020-01-01"), answers=WINDMILL, submit=True)
    pk = UnitApplication.objects.get().pk
    sent = {"selected": pk, "confirmed": "1", "seen_at": "0001-01-01T00:00:00+14:00"}
    response = world.client(world.admin).post(world.url("accounts:approve_units"), sent)
    assert "Enter a year" in response.text
    assert not Unit.objects.exists()


def test_an_unknown_state_draws_a_warning_at_every_step(world, holder, admin):
    warning, url = "or Mexico has the code ZZ", world.url("accounts:register_unit")
    for state, is_odd in (("zz", True), ("ab", False)):
        live = holder.client.post(url, {"state": state}, headers={"HX-Request": "true"})
        assert ("or Mexico has the code" in live.text) == is_odd
    assert warning in holder.post("register_unit", **ANSWERS | {"state": "ZZ"}).text
    assert warning in holder.upload("register_units", sheet(1).replace("CA", "ZZ")).text
    assert warning in admin.post("approve_units", all_matching="1").text
