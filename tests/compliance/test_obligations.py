from datetime import date
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from accounts.models import Organization
from certificates.models import Retirement
from compliance.models import Filing, Period
from compliance.operations.reminders import remind_holders
from tests.certificates.choosing.scene import require_approval
from tests.support.api import Api, refusal
from tests.support.commands import run_command
from tests.support.compliance import obligation_of, period_of, regulated_program
from tests.support.ledger import deposit, ledger_state, new_batch
from tests.support.pdf import pdf_text
from tests.support.proof import csv_rows, retire_some

pytestmark = pytest.mark.usefixtures("in_2025")

PERIOD = {
    "year": 2024,
    "start": "2024-01-01",
    "end": "2024-12-31",
    "closes_on": "2025-06-01",
    "first_vintage": "2023-01",
    "last_vintage": "2024-12",
    "requirements": [
        {"name": "Standard", "percent": 20, "payment_rate": 10},
        {
            "name": "Solar",
            "percent": 1.5,
            "payment_rate": 100,
            "within": "Standard",
            "fuels": ["solar"],
        },
        {
            "name": "Small",
            "percent": "0.15",
            "payment_rate": "200.5",
            "within": "Solar",
            "max_nameplate_mw": 0.04,
        },
    ],
}


def stock(world, *lots):
    """Each lot is a fuel, a nameplate, a quantity, and optionally a vintage and eligibilities."""

    def batch(fuel, mw, quantity, vintage="2024-01", programs=("RPS",)):
        return new_batch(
            world.unit(fuel=fuel, nameplate_mw=Decimal(mw)), quantity, vintage, programs
        )

    return deposit(world, *(batch(*lot) for lot in lots))


def figures(answer):
    names = "required", "retired", "shortfall", "payment"
    return [tuple(line[name] for name in names) for line in answer["requirements"]]


def test_minnesota_s_percentages_from_a_new_program_to_an_accepted_filing(world):
    admin, holder = Api(world.admin), Api(world.holder)
    assert admin.post("programs/", {"code": "..", "name": "Dots"}).json()["field"] == "code"
    assert admin.post("programs/", {"code": "RPS", "name": "Standard"}).status_code == 201
    create = ("create_organization", "Commission", "--kind", "regulator", "--program")
    assert run_command(*create, "NONE").status == 1
    assert run_command("create_organization", "X", "--kind", "qre", "--program", "RPS").status == 1
    made = run_command(*create, "RPS", "--json").json
    assert run_command(*create, "RPS").status == 1
    staff = world.person(Organization.objects.get(pk=made["id"]), "staff")
    regulator = Api(staff)
    assert regulator.post("programs/RPS/periods/", PERIOD).status_code == 201

    wind, large, small = stock(
        world, ("wind", 90, 190_000), ("solar", "0.040001", 10_000), ("solar", "0.04", 500)
    )
    claim = {"reason": "compliance", "year": 2024, "beneficiary": "Us"}
    items = [
        {"holding": wind.pk, "quantity": 180_000},
        {"holding": large.pk},
        {"holding": small.pk},
    ]
    assert holder.post("retirements/", {**claim, "items": items}).status_code == 201
    label = {**claim, "reason": "voluntary", "program": "RPS"}
    one = [{"holding": wind.pk, "quantity": 1}]
    assert holder.post("retirements/", {**label, "items": one}).json()["program"] == "RPS"

    sales = {"program": "RPS", "year": 2024, "sales_mwh": 1_000_100, "exempt_mwh": "100"}
    stated = holder.post("obligations/", sales).json()
    path = f"obligations/{stated['id']}/"
    expected = [
        (200_000, 190_500, 5_000, "50000.00"),
        (15_000, 10_500, 3_500, "350000.00"),
        (1_500, 500, 1_000, "200500.00"),
    ]
    assert figures(stated) == figures(regulator.get(path).json()) == expected
    assert [item["quantity"] for item in holder.get(f"{path}proposal/").json()["items"]] == [5_000]

    before = ledger_state()
    following = PERIOD | {"year": 2025, "closes_on": "2026-06-01"}
    own = {"reason": "Waiver", "percentages": {"Standard": 1}}
    for api, route, body, code in (
        (holder, "obligations/", sales | {"exempt_mwh": 1_000_101}, "exempt_above_sales"),
        (holder, "obligations/", sales | {"exempt_mwh": -1}, "invalid"),
        (holder, "obligations/", sales | {"year": 2023}, "no_period"),
        (regulator, "programs/RPS/periods/", following | {"start": "2024-12-31"}, "overlap"),
        (regulator, "programs/RPS/periods/", following | {"start": "2025-01-01"}, "invalid"),
        (regulator, "programs/RPS/periods/2024/", {"first_vintage": "2024-02"}, "in_use"),
        (regulator, f"{path}percentages/", own, "carve_out_too_large"),
    ):
        assert refusal(api.post(route, body))[1] == code
    assert ledger_state() == before

    filing = holder.post(f"{path}filing/").json()
    for api, route, body in (
        (holder, "obligations/", sales | {"sales_mwh": 200}),
        (holder, f"{path}filing/", {}),
        (regulator, f"{path}percentages/", own),
        (regulator, "programs/RPS/periods/2024/", {"requirements": []}),
    ):
        assert refusal(api.post(route, body)) == (409, "filed")
    extended = regulator.post("programs/RPS/periods/2024/", {"closes_on": "2025-07-01"}).json()
    assert (extended["closes_on"], len(extended["requirements"])) == ("2025-07-01", 3)
    holder.post("retirements/", {**claim, "items": one})
    assert figures(regulator.results("filings/")[0]) == expected != figures(holder.get(path).json())
    rows = csv_rows(regulator.get(f"filings/{filing['id']}/csv/"))
    assert [(row["Requirement"], row["Shortfall"] or row["Certificates"]) for row in rows] == [
        *[("Standard", "5000"), ("Solar", "3500"), ("Small", "1000")],
        *[("Standard", "180000"), ("Solar", "10000"), ("Small", "500")],
    ]
    printed = pdf_text(holder.get(f"filings/{filing['id']}/pdf/").getvalue())
    assert "$600,500.00" in printed and "190,500" in printed and small.serial in printed

    answer = f"filings/{filing['id']}/answer/"
    assert refusal(regulator.post(answer, {"answer": "return"})) == (422, "required")
    assert regulator.post(answer, {"answer": "return", "reason": "Sales?"}).status_code == 200
    assert "Sales?" in world.letters(world.holder)[-1].paragraphs
    own["percentages"] = {"Standard": "19.00001"}
    assert figures(regulator.post(f"{path}percentages/", own).json())[0][:3] == (
        190_001,
        190_501,
        0,
    )
    second = holder.post(f"{path}filing/").json()["id"]
    assert refusal(regulator.post(answer, {"answer": "accept"})) == (409, "wrong_status")
    regulator.post(f"filings/{second}/answer/", {"answer": "accept"})
    assert [one["status"] for one in holder.results("filings/")] == ["returned", "accepted"]
    assert "has filed" in world.letters(staff)[-1].subject


def test_page_and_api_refuse_alike_and_oldest_first_skips(world):
    program, _ = regulated_program(world)
    old, bare, good, newer = stock(
        world,
        ("wind", 1, 10, "2022-12"),
        ("wind", 1, 10, "2023-01", ()),
        ("wind", 1, 10, "2023-02"),
        ("wind", 1, 10, "2024-12"),
    )
    assert retire_some(world, old, 1, program_code="RPS", year=2040).year == 2040
    period_of(world, program)
    period_of(world, program, 2023)
    api, client = Api(world.holder), world.client(world.holder)
    url = world.url("certificates:new_retirement")
    old.refresh_from_db()
    before = ledger_state()
    for reason in "compliance", "voluntary":
        for holding, year, code in (
            (good, 2040, "no_period"),
            (good, 2023, "period_closed"),
            (old, 2024, "vintage_out_of_range"),
            (bare, 2024, "not_eligible"),
        ):
            claim = {"reason": reason, "year": year, "beneficiary": "Us"}
            items = [{"holding": holding.pk}, {"holding": newer.pk}]
            answer = api.post("retirements/", {**claim, "program": "RPS", "items": items})
            assert refusal(answer) == (409, code)
            form = {**claim, "program_code": "RPS", "selected": [holding.pk, newer.pk]}
            serials = f"{holding.pk}:{holding.quantity}:{holding.first}"
            for step in "review", "confirm":
                shown = client.post(url, {**form, "step": step, "serials": serials})
                assert [*shown.context["use"].errors.values()] == [[answer.json()["detail"]]]
            if year == 2024:
                assert answer.json()["serials"] == [holding.serial]
                assert holding.serial in answer.json()["detail"]
    assert ledger_state() == before

    form = {"reason": "compliance", "year": 2024, "beneficiary": "Us", "step": "review"}
    for more in {"program_code": "RPS"}, {}:
        shown = client.post(url, {**form, **more, "amount": 12})
        assert dict(shown.context["hidden"])["serials"] == f"{good.pk}:10:1 {newer.pk}:2:1"
        assert ("Seen by", "You, the administrator and Regulator") in shown.context["facts"]
    assert b"the program takes 20 of" in client.post(url, {**form, "amount": 21}).content


def test_the_holder_retires_what_is_needed_and_files_what_it_saw(world):
    program, regulator = regulated_program(world)
    stale, wind, large, small, later, _ = stock(
        world,
        ("wind", 9, 7, "2022-01"),
        ("wind", 9, 150, "2023-01"),
        ("solar", 9, 100, "2023-06"),
        ("solar", "0.01", 1, "2024-02"),
        ("wind", 9, 500, "2024-03"),
        ("solar", "0.01", 50, "2023-01", ()),
    )
    retire_some(world, stale, program_code="RPS")
    obligation = obligation_of(world, period_of(world, program), 1_000)
    client, overseer = world.client(world.holder), world.client(regulator)
    url = {
        name: world.url(f"compliance:{name}", obligation.pk)
        for name in ("obligation", "retire_needed", "file")
    }
    shown = client.get(url["obligation"]).context
    assert [(line.shortfall, covered) for line, _, covered in shown["coverable"]] == [
        *[(185, 185), (13, 13), (2, 1)]
    ]
    assert (shown["position"].uncounted, shown["expiring"].quantity) == (7, 250)
    theirs = overseer.get(url["obligation"])
    assert b"could cover" not in theirs.content and b"Too old" not in theirs.content
    seen_before = dict(client.get(url["file"]).context["hidden"])

    named = client.post(url["retire_needed"], {"beneficiary": "Ratepayers"})
    hidden = dict(named.context["hidden"])
    assert hidden["serials"] == f"{wind.pk}:150:1 {large.pk}:48:1 {small.pk}:1:1"
    for _ in range(2):
        client.post(url["retire_needed"], {**hidden, "step": "confirm"})
    assert Retirement.objects.get(beneficiary="Ratepayers").quantity == 199
    assert client.get(url["retire_needed"]).url == url["obligation"]

    assert b"have changed since" in client.post(url["file"], seen_before).content
    assert not Filing.objects.exists()
    client.post(url["file"], dict(client.get(url["file"]).context["hidden"]))
    assert Filing.objects.get().ranges.filter(requirement="").get().serial == stale.serial
    more = {"reason": "compliance", "year": 2024, "beneficiary": "Us", "selected": later.pk}
    warned = client.post(world.url("certificates:new_retirement"), {**more, "step": "review"})
    assert b"You have filed for 2024 already" in warned.content

    other = world.organization("Other", is_holder=True)
    obligation_of(world, obligation.period, 10, by=other)
    table = csv_rows(overseer.get(world.url("compliance:positions", download="csv")))
    assert [(row["Account holder"], row["Shortfall"], row["Payment"]) for row in table] == [
        *[("Holder", "0", "0.00"), ("Holder", "0", "0.00"), ("Holder", "1", "200.50")],
        *[("Other", "1", "10.00"), ("Other", "0", "0.00"), ("Other", "1", "200.50")],
    ]


def test_requirements_change_on_pages_and_a_holder_s_percentages_follow(world):
    program, regulator = regulated_program(world)
    period, client = period_of(world, program), world.client(regulator)
    obligation, ids = (
        obligation_of(world, period, 1_000),
        dict(period.requirements.values_list("name", "pk")),
    )
    waiver = {f"percent_{ids['Solar']}": 3, "reason": "Largest utility"}
    client.post(world.url("compliance:percentages", obligation.pk), waiver)

    def change(old, **form):
        return client.post(
            world.url("compliance:requirement", period.pk, ids[old]), form, follow=True
        )

    lower = change("Standard", name="Standard", percent=2, payment_rate=1)
    assert b"Holder has percentages of its own" in lower.content
    assert b"carve-outs within" in change("Solar", remove="yes").content
    change("Solar", name="Sun", within="Standard", percent=1, payment_rate=1, states="mn, WI")
    change("Small", remove="yes")
    answer = Api(world.holder).get(f"obligations/{obligation.pk}/").json()["requirements"]
    assert [(line["name"], line["required"]) for line in answer] == [("Standard", 200), ("Sun", 30)]

    new = world.url("compliance:new_period", program.pk)
    form = client.get(new).context["form"]
    client.post(new, form.initial | {"first_vintage": "2024-01", "last_vintage": "2025-12"})
    following = Period.objects.get(year=2025)
    assert (following.closes_on, form.initial["first_vintage"]) == (
        date(2026, 6, 1),
        date(2024, 1, 1),
    )
    assert following.tree[1].limits.states == {"MN", "WI"}
    for one in period, following:
        client.post(world.url("compliance:remove_period", one.pk))
    assert Period.objects.get() == period


def test_deadlines_are_on_the_home_page_with_one_reminder(world):
    program, _ = regulated_program(world)
    earlier, period = period_of(world, program, 2023), period_of(world, program)
    silent, filer, stranger = (world.organization(name, is_holder=True) for name in "ABC")
    obligation_of(world, period, 1_000)
    for holder, of in (silent, earlier), (filer, period):
        Api(holder).post(f"obligations/{obligation_of(world, of, 1, by=holder).pk}/filing/")
    holders = world.holder, silent, filer, stranger

    def deadlines(holder):
        todos = world.client(holder).get(world.url("home")).context["todos"]
        return [todo.title for todo in todos if todo.due == period.closes_on]

    assert list(map(deadlines, holders)) == [
        *(["Retire and file for RPS standard, 2024"], ["State your sales for RPS standard, 2024"]),
        *([], []),
    ]
    for day, count in ("2025-05-01", 0), ("2025-05-02", 2), ("2025-05-02", 0), ("2025-06-01", 0):
        assert f" {count} " in remind_holders(world.registry, world.at(day))
    reminded = [sum("closes on" in one.subject for one in world.letters(h)) for h in holders]
    assert reminded == [1, 1, 0, 0]


def test_a_retirement_that_awaits_approval_is_named_beside_the_position_and_before_filing(world):
    program, regulator = regulated_program(world)
    stock(world, ("wind", 9, 500))
    obligation = obligation_of(world, period_of(world, program), 1_000)
    require_approval(world)
    client = world.client(world.holder)
    position, retire, file = (
        world.url(f"compliance:{name}", obligation.pk)
        for name in ("obligation", "retire_needed", "file")
    )
    client.post(retire, {**dict(client.get(retire).context["hidden"]), "step": "confirm"})
    assert not Retirement.objects.exists()
    assert "counts here once it is approved" in client.get(position).text
    assert "would not be in this filing" in client.get(file).text
    assert "awaits approval" not in world.client(regulator).get(position).text


def test_only_a_compliance_retirement_is_said_to_count_once_approved(world):
    program, _ = regulated_program(world)
    position = world.url(
        "compliance:obligation", obligation_of(world, period_of(world, program), 100).pk
    )
    stock(world, ("wind", 10, 50))
    require_approval(world, above=0)
    claim = {"program": "RPS", "year": 2024, "beneficiary": "Us"}
    for reason, quantity in ("voluntary", 4), ("compliance", 3):
        asked = claim | {"reason": reason, "select": {"quantity": quantity}}
        assert Api(world.holder).post("retirements/", asked).status_code == 202
    assert "The retirement of 3 more" in world.client(world.holder).get(position).text


def test_nothing_is_proposed_or_retired_unawares_after_a_filing(world):
    program, _ = regulated_program(world)
    path = f"obligations/{obligation_of(world, period_of(world, program), 100).pk}/"
    stock(world, ("wind", 10, 50))
    api = Api(world.holder)
    api.post(f"{path}filing/")
    assert refusal(api.get(f"{path}proposal/")) == (409, "filed")

    rows = ["compliance,2024,RPS", "compliance,2024,", "voluntary,2062,", "voluntary,2024,"]
    sheet = "beneficiary,quantity,reason,year,program\n" + "".join(f"Us,1,{r}\n" for r in rows)
    file = SimpleUploadedFile("many.csv", sheet.encode())
    url = world.url("certificates:retirement_sheet")
    shown = world.client(world.holder).post(url, {"file": file}).context
    assert ("Seen by", "You, the administrator and Regulator") in shown["facts"]
    filed, year = shown["notes"]
    assert filed.startswith("Lines 2 and 3: You have filed for 2024 already")
    assert year == "Line 4: Check the year: the claim is for 2062, which is 37 years from now."


def test_a_period_s_page_offers_only_the_changes_that_would_be_taken(world):
    program, regulator = regulated_program(world)
    period = period_of(world, program)

    def offered():
        shown = world.client(regulator).get(world.url("compliance:period", period.pk))
        return [one.label for one in shown.context["actions"]], "/requirements/" in shown.text

    assert offered() == (["Change the dates", "Remove", "Add a carve-out"], True)
    obligation = obligation_of(world, period, 100)
    assert offered() == (["Change the dates", "Add a carve-out"], True)
    Api(world.holder).post(f"obligations/{obligation.pk}/filing/")
    assert offered() == (["Change the dates"], False)
