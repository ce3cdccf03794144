"""Grouping a fleet by page, spreadsheet, API and import."""

import re
from datetime import date
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from accounts.imports.operation import import_units
from accounts.models import Group, GroupMembership, Unit
from accounts.operations.units.group_sheets import arrange_from_sheet
from certificates.operations.issuance import issue_certificates
from core.errors import BadFile
from core.models import Registry
from tests.support.api import Api
from tests.support.commands import run_command
from tests.support.groups import approved_group, rooftop


def members():
    staying = GroupMembership.objects.filter(last_vintage=None).order_by("unit__name")
    found = {}
    for group, unit in staying.values_list("group__name", "unit__name"):
        found[group] = found.get(group, "") + unit
    return found


def errors_of(operation, **arguments):
    with pytest.raises(BadFile) as caught:
        operation(**arguments)
    return {error.line: error.message for error in caught.value.errors}


def test_a_holder_accepts_the_suggestion_or_edits_it(world):
    approved_group(world, [rooftop(world, 850, name="a")], name="Old")
    sizes = {"b": 500, "c": 400, "d": 300, "e": 300, "f": 150, "g": 100, "h": 600}
    units = {name: rooftop(world, kw, name=name) for name, kw in sizes.items()}
    rooftop(world, name="n", state="NV")
    world.share_meter(rooftop(world), rooftop(world))
    holder, admin = world.client(world.holder), world.client(world.admin)
    url = world.url("accounts:arrange_groups", first_vintage="2024-02")
    page = holder.get(url).text
    assert all(why in page for why in ("On a shared meter", "Larger than half", "Without a like"))
    sheet = holder.get(f"{url}&sheet=csv").getvalue().decode("utf-8-sig")
    accept = {"digest": re.search(r'name="digest" value="(\w+)"', page)[1]}
    assert holder.post(url, accept).status_code == 302
    suggested = {"Old": "af", "Holder CA solar 1": "bcg", "Holder CA solar 2": "de"}
    assert members() == suggested
    assert "Look at the new one" in holder.post(url, accept, follow=True).text

    def upload(text):
        file = SimpleUploadedFile("groups.csv", text.encode())
        return holder.post(url, {"file": file}, follow=True).text

    assert "No change. As before: 11 units." in upload(sheet)
    crowded = upload(sheet.replace("Holder CA solar 2", "Old"))
    assert "Old would come to 1.6 MW in Feb 2024, over the limit of 1 MW" in crowded
    assert members() == suggested
    upload(sheet.replace("Holder CA solar 2", "East").replace("Old,f", ",f"))
    assert members() == {"Old": "a", "Holder CA solar 1": "bcg", "East": "de"}

    assert "2 groups to approve" in admin.get(world.url("home")).text
    approve = world.url("accounts:approve_groups")
    asked = admin.post(approve, {"all_matching": "yes"}).text
    hidden = {
        name: re.findall(rf'name="{name}" value="([^"]+)"', asked)
        for name in ("selected", "seen_at", "confirmed")
    }
    assert "Approved 2 groups" in admin.post(approve, hidden, follow=True).text
    east = Group.objects.get(name="East")
    adding = {"first_vintage": "2024-03", "generator_ids": f"{units['f'].generator_id}, 7"}
    join = world.url("accounts:join_group", east.pk)
    assert "You hold no unit 7" in holder.post(join, adding).text
    holder.post(join, adding | {"generator_ids": units["f"].generator_id})
    leaving = {"selected": east.memberships.get(unit=units["d"]).pk, "first_vintage": "2024-04"}
    holder.post(world.url("accounts:leave_group", east.pk), leaving | {"confirmed": "yes"})
    assert members()["East"] == "ef"
    assert "Mar 2024" in holder.get(world.url("accounts:group", east.pk)).text
    found = holder.get(world.url("search", q=east.unit.generator_id))
    assert found.url == world.url("accounts:group", east.pk)

    sent = {"actor": world.holder, "now": world.at("2024-02-01"), "first_vintage": date(2024, 2, 1)}
    wrong = errors_of(
        arrange_from_sheet, **sent, data=b"generator_id,group_name\n7,A\n1001,A\n1001,B"
    )
    assert "You hold no unit 7" in wrong[2]
    assert "also on line 3" in wrong[4]
    lacking = errors_of(arrange_from_sheet, **sent, data=b"generator_id,pool\n1001,A")
    assert "No row names a group" in lacking[None]


def test_by_api(world):
    a, b, _ = (rooftop(world, name=name) for name in "abc")
    world.report(a, "2024-01", 1)
    holder, admin = Api(world.holder), Api(world.admin)
    suggestion = holder.get("groups/suggestion/").json()
    assert suggestion["first_vintage"] == "2024-01"
    (group,) = holder.post("groups/", suggestion).json()["proposed"]
    assert (group["members"], group["nameplate_mw"], group["generator_id"]) == (3, "0.03", None)
    assert holder.post("groups/", suggestion).json()["unchanged"] == 3
    (group,) = admin.post("groups/approve/", {"ids": [group["id"]]}).json()["groups"]
    assert (group["status"], group["generator_id"]) == ("approved", 1004)
    assert admin.post("groups/approve/", {"ids": [group["id"]]}).status_code == 409
    leaving = {"generator_ids": [b.generator_id], "first_vintage": "2024-03"}
    assert holder.post(f"groups/{group['id']}/leave/", leaving).json()["members"] == 2
    listed = holder.get(f"groups/{group['id']}/members/").json()["results"]
    assert {"generator_id": 1002, "first_vintage": "2024-01", "last_vintage": "2024-02"} in listed
    assert holder.get("units/1004/").status_code == 404


def test_import_units_makes_approved_groups(world):
    def units(*rows):
        header = "generator_id,unit_id,name,state,nameplate_mw,group,group_name,account_holder,"
        header += "reporting_entity,fuel,technology,capacity_factor,commenced"
        lines = [
            f"{n},U{n},{name},{rest},Holder,QRE,solar,PV,0.5,2020-03-09" for n, name, rest in rows
        ]
        data = "\n".join([header, *lines]).encode()
        return {"actor": world.admin, "now": world.at("2024-01-01"), "name": "u.csv", "data": data}

    good = [(1, "a", "CA,0.5,90,Roofs"), (2, "b", "CA,0.4,90,Roofs"), (3, "c", "CA,0.4,,")]
    for row, cause in (
        ((4, "d", "CA,0.2,90,Roofs"), "over the limit of 1 MW"),
        ((4, "d", "NV,0.1,90,Roofs"), "is in NV"),
        ((4, "d", "CA,0.1,90,Barns"), "is named “Roofs”"),
        ((4, "d", "CA,0.1,91,Roofs"), "another group of this name"),
        ((4, "d", "CA,0.1,90,"), "both group and group_name"),
        ((4, "d", "CA,0.1,3,Barns"), "generator ID of a unit"),
    ):
        assert cause in errors_of(import_units, **units(*good, row))[5]
    assert not Unit.with_groups.exists()
    assert (import_units(**units(*good)).groups, members()) == (1, {"Roofs": "ab"})
    assert import_units(**units(*good)).unchanged == 3
    assert "ID of a group" in errors_of(import_units, **units((90, "d", "CA,0.1,,")))[2]
    assert "differs" in errors_of(import_units, **units((3, "c", "CA,0.4,90,Roofs")))[2]

    for unit in Unit.objects.all():
        world.report(unit, "2024-01", "0.6")
    issue_certificates(actor=world.admin, now=world.at("2024-02-25"))
    assert "90,solar,2024-01,1,1," in run_command("export_table", "batches").stdout
    assert run_command("export_table", "carry").stdout.split()[1:] == [
        "3,solar,600000",
        "90,solar,200000",
    ]
    (verdict,) = world.load(
        world.row(Unit.with_groups.get(is_group=True), "2024-01", 1), on="2024-02-26"
    ).verdicts
    assert verdict.outcome == "rejected"
    import_units(**units((4, "d", "CA,0.1,90,Roofs")))
    assert GroupMembership.objects.get(unit__name="d").first_vintage == date(2024, 2, 1)


def test_the_limit_is_a_setting(world):
    def create(limit):
        return run_command(
            "create_registry", "x", "--short-name=X", f"--set=group_limit_mw={limit}"
        )

    assert [create(limit).status for limit in ("0", "none", "1e3", "0.36")] == [1, 1, 1, 0]
    assert Registry.objects.get(slug="x").group_limit_mw == Decimal("0.36")
    admin, url = world.client(world.admin), world.url("accounts:change_policy")
    form = admin.get(url).context["form"]
    values = {field.name: field.value() for field in form if field.value() is not None}
    assert "Give MW above 0" in admin.post(url, values | {"group_limit_mw": "-1"}).text
    assert "2.5 MW" in admin.post(url, values | {"group_limit_mw": "2.5"}, follow=True).text
