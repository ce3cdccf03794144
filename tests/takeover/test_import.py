import csv
import sys
from datetime import date

import pytest
from django.apps import apps

from accounts.models import Designation, Membership, Organization, Oversight, Unit
from certificates.models import Holding, Retirement
from certificates.queries.verification import verify_ledger
from core.models import OutboxMessage
from core.tables import parts
from core.tables.writer import write_xlsx
from tests.support.commands import run_command
from tests.support.installation import new_installation, wait_until
from tests.takeover.folders import EXAMPLE, answer, example_with, table

RECONCILED = [
    "Example Power,2025-06,active,1900,1900,0",
    "Example Utility,2025-05,retired,1800,1800,0",
    "Example Utility,2025-06,active,500,500,0",
]


def row_counts():
    return {model: model._base_manager.count() for model in apps.get_models()}


def held():
    rows = Holding.objects.select_related("batch", "holder", "account")
    return {h.serial: (h.holder.name, h.account.name, h.state, h.program_codes) for h in rows}


def issue(world, *rows):
    result = world.load(*rows, on="2025-10-01", by=world.admin, adjustment=True)
    answer("issue_certificates", "--as-of=2025-11-01")
    return [verdict.code or verdict.outcome for verdict in result.verdicts]


def test_the_example_arrives_whole(world):
    assert answer("import_registry", EXAMPLE)["by_state"] == {"active": 2400, "retired": 1800}
    assert held() == {
        "1042-CA-88102-1 to 1800": ("Example Utility", "Main", "retired", ["CA-RPS"]),
        "1042-CA-88731-1 to 500": ("Example Utility", "RPS 2025", "active", ["CA-RPS"]),
        "1042-CA-88731-501 to 2000": ("Example Power", "Main", "active", ["CA-RPS"]),
        "1043-CA-88732-1 to 300": ("Example Power", "Main", "active", []),
        "1044-CA-88733-1 to 100": ("Example Power", "Main", "active", []),
    }
    assert table("reconciliation") == RECONCILED
    assert table("carry") == ["1042,wind,700000"]
    assert Retirement.objects.get().purpose == "Compliance with California RPS"
    mill = Unit.objects.get(generator_id=1050)
    assert (mill.is_active, mill.issued_through) == (False, None)
    assert not Designation.objects.filter(unit=mill).exists()
    assert Oversight.objects.get().regulator.name == "Example Commission"
    assert not Membership.objects.get(user__email="desk@power.example").user.has_usable_password()
    assert verify_ledger(world.registry).differences == []
    assert not OutboxMessage.objects.exists()
    assert answer("go_live")["changed"]
    assert OutboxMessage.objects.filter(recipient="desk@power.example").count() == 1


def test_only_differences_and_new_months_are_issued_and_an_order_is_not_served_twice(world):
    answer("import_registry", EXAMPLE)
    before, units = held(), {unit.generator_id: unit for unit in Unit.objects.all()}
    rows = [(1042, "2025-04", 9), (1042, "2025-05", 1800), (1042, "2025-06", 2011)]
    rows += [(1043, "2025-06", 408), (1042, "2025-07", 600)]
    codes = issue(world, *(world.row(units[number], *rest) for number, *rest in rows))
    assert codes == ["issued_elsewhere", "unchanged", "posted", "posted", "posted"]
    new = {(s.split("-")[1], s.split("-")[-1], v[0]) for s, v in held().items() if s not in before}
    assert new == {
        ("1042", "1 to 11", "Example Power"),
        ("1042", "1 to 500", "Example Utility"),
        ("1042", "501 to 600", "Example Power"),
        ("1043", "1 to 6", "Example Power"),
        ("1044", "1 to 2", "Example Power"),
    }
    assert verify_ledger(world.registry).differences == []


def test_a_dry_run_a_repeat_and_another_folder_change_nothing(world, tmp_path):
    before = row_counts()
    assert answer("import_registry", EXAMPLE, "--dry-run")["certificates"] == 4200
    world.registry.refresh_from_db()
    assert (row_counts(), world.registry.in_rehearsal) == (before, False)
    assert answer("import_registry", EXAMPLE)["changed"]
    answer("go_live")
    before = row_counts()
    assert not answer("import_registry", EXAMPLE)["changed"]
    other = example_with(tmp_path, carry=None)
    assert answer("import_registry", other, status=1)["code"] == "not_empty"
    world.registry.refresh_from_db()
    assert (row_counts(), world.registry.in_rehearsal) == (before, False)


def test_a_registry_with_a_report_is_refused(world):
    world.report(world.unit(), "2025-01", 5)
    assert answer("import_registry", EXAMPLE, status=1)["code"] == "not_empty"


def test_units_alone_may_come_first(world, tmp_path):
    (tmp_path / "units.csv").write_text((EXAMPLE / "units.csv").read_text())
    assert answer("import_registry", tmp_path)["rows"] == {"units.csv": 4}
    assert answer("import_registry", EXAMPLE)["certificates"] == 4200


def test_every_error_is_listed_by_file_and_line_and_nothing_is_stored(world, tmp_path):
    folder = example_with(
        tmp_path,
        users=("desk@utility.example", "desk"),
        units=("OR,hydro", "OR,steam"),
        eligibilities=("1042,CA-RPS", "1042,OR-RPS"),
        generation=("2025-05-31", "2025-06-01"),
        holdings=("88731-501", "88731-500"),
        carry="generator_id,mwh\n1042,1\n1050,0.5\n7,0.5\n",
        forwards=("Example Utility", "Example Power"),
    )
    before = row_counts()
    errors = answer("import_registry", folder, status=1)["errors"]
    assert sorted((each["file"], each["line"], each["column"]) for each in errors) == [
        ("carry.csv", 2, "mwh"),
        ("carry.csv", 4, "generator_id"),
        ("eligibilities.csv", 2, "program"),
        ("forwards.csv", 2, "receiver"),
        ("generation.csv", 3, "begin"),
        ("holdings.csv", 4, "serial"),
        ("totals.csv", 2, "quantity"),
        ("units.csv", 5, "fuel"),
        ("users.csv", 3, "email"),
    ]
    assert row_counts() == before
    assert "totals.csv: Line 2, quantity: " in run_command("import_registry", folder).stderr


WAITING = "generator_id,vintage,begin,end,mwh,status,loaded_on\n"


@pytest.mark.parametrize(
    ("name", "change", "file", "words"),
    [
        ("units", None, "units", "It is missing"),
        ("units", ("issued_through", "through"), "units", "The column is missing"),
        ("units", ("active,2025-06-30\n1043", "active,\n1043"), "holdings", "no issued_through"),
        ("units", ("active,2025-06-30\n1043", "active,2025-05-31\n1043"), "holdings", "after its"),
        (
            "units",
            ("active,2025-06-30\n1043", "active,2025-06-29\n1043"),
            "generation",
            "after its",
        ),
        ("units", ("25,active,2025-06-30", "25,active,2025-07-31"), "units", "whose meter"),
        ("units", ("inactive,", "inactive,2199-01-01"), "units", "has not come yet"),
        ("generation", ("1043,", "1044,"), "generation", "shares the meter"),
        ("generation", ("1043,2025-06", "1043,2025-04"), "generation", "no day in 2025-04"),
        ("holdings", ("2025-05,retired", "2025-05,active"), "holdings", "Only a retirement"),
        ("holdings", ("1044,2025-06,active", "1044,2025-06,in transfer"), "holdings", "the offers"),
        ("holdings", ("Example Power,1044", "Example Metering,1044"), "holdings", "no account"),
        ("holdings", ("88733-1 to 100", "88733"), "holdings", "not a range"),
        ("totals", ("Example Utility,active,500\n", ""), "totals", "there is no total"),
        ("carry", ("mwh\n1042,0.7", "mwh\n1042,0.7\n1042,0.1"), "carry", "Line 2 gives this"),
        (
            "organizations",
            ("Example Power,holder,active", "Example Power,holder,closed"),
            "organizations",
            "cannot be closed",
        ),
        (
            "waiting_reports",
            f"{WAITING}1043,2025-06,2025-06-02,2025-06-30,1,pending,2025-07-01",
            "waiting_reports",
            "overlaps line 4",
        ),
        ("meters", "generator_id,primary\n1050,1042", "meters", "Only units of one holder"),
        (
            "groups",
            "generator_id,name,account_holder,state,fuel\n"
            "7,Roofs,Example Power,CA,solar\n8,ROOFS,Example Power,CA,solar",
            "groups",
            "another group of this name",
        ),
    ],
)
def test_a_folder_that_could_miscount_is_refused(world, tmp_path, name, change, file, words):
    errors = answer("import_registry", example_with(tmp_path, **{name: change}), status=1)["errors"]
    assert any(each["file"] == f"{file}.csv" and words in each["message"] for each in errors), (
        errors
    )


def test_a_month_that_was_dealt_with_cannot_come_as_waiting(world, tmp_path):
    june = "1043,2025-06,2025-06-01,2025-06-30,400"
    waiting = f"{WAITING}{june},holder_accepted,2025-07-01"
    folder = example_with(tmp_path, generation=(june, ""), waiting_reports=waiting)
    (error,) = answer("import_registry", folder, status=1)["errors"]
    assert "not after the unit's issued_through" in error["message"]


def test_a_waiting_report_cannot_earn_certificates_that_the_holdings_have(world, tmp_path):
    may = "1042,2025-05,2025-05-01,2025-05-31,1800"
    waiting = f"{WAITING}{may},holder_accepted,2025-07-01"
    folder = example_with(tmp_path, generation=(f"{may}\n", ""), waiting_reports=waiting)
    (error,) = answer("import_registry", folder, status=1)["errors"]
    assert (error["file"], error["line"]) == ("waiting_reports.csv", 2)
    assert "issued twice" in error["message"]
    (folder / "waiting_reports.csv").write_text(waiting.replace("-05", "-03"))
    assert answer("import_registry", folder)["changed"]


def test_waiting_reports_faults_are_listed_with_the_others(world, tmp_path):
    waiting = f"{WAITING.strip()},fuel_percentages\n"
    waiting += "1042,2025-07,2025-07-01,2025-07-31,5,pending,2025-08-01,wind 100%\n"
    adjusted = "1042,2025-04,2025-04-15,2025-05-31,5,pending,2025-08-01,"
    longer = ("2025-05-01", "2025-04-15")
    folder = example_with(tmp_path, generation=longer, waiting_reports=waiting + adjusted)
    (error,) = answer("import_registry", folder, status=1)["errors"]
    assert (error["file"], error["line"], error["column"]) == ("waiting_reports.csv", 3, "vintage")
    (folder / "waiting_reports.csv").write_text(waiting + adjusted.replace("-04,", "-05,"))
    assert answer("import_registry", folder)["changed"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("forwards", (EXAMPLE / "forwards.csv").read_text()),
        ("adjustments", "generator_id,vintage,fuel,mwh\n1042,2025-05,wind,-1"),
        ("running_totals", "set,generator_id,weight,mwh\n1,1043,3,3\n1,1044,1,1"),
        ("readings", "generator_id,day,kwh\n1042,2025-06-30,5"),
    ],
)
def test_a_second_folder_doubles_nothing_of_the_first(world, tmp_path, name, text):
    folder = example_with(tmp_path, **{"forwards": None, name: text})
    (first := tmp_path / "first").mkdir()
    for each in ("organizations.csv", "programs.csv", "units.csv", f"{name}.csv"):
        (first / each).write_text((folder / each).read_text())
    answer("import_registry", first)
    (error,) = answer("import_registry", folder, status=1)["errors"]
    assert (error["file"], error["line"]) == (f"{name}.csv", 2)


def test_the_administrators_do_not_become_owners_of_a_holder_of_that_name(world, tmp_path):
    folder = example_with(
        tmp_path,
        organizations=("Example Metering,", "Administrator,holder,active,\nExample Metering,"),
        users="email,organization\nstaff@registry.example,administrator",
    )
    (error,) = answer("import_registry", folder, status=1)["errors"]
    assert (error["file"], error["column"]) == ("users.csv", "organization")


def test_a_range_with_a_dash_needs_a_count_that_confirms_it(world, tmp_path):
    rows = ["A-7-1-10,1042,2025-05,active,10", "A-7-11 \u2013 30,1042,2025-05,active,"]
    rows += ["B-5-17,1042,2025-05,active,1", "C-1 to 5,1042,2025-05,active,4"]

    def holdings(count):
        header = "account_holder,serial,generator_id,vintage,state,quantity"
        return "\nExample Power,".join([header, *rows[:count]])

    folder = example_with(tmp_path, holdings=holdings(4), totals=None)
    errors = answer("import_registry", folder, status=1)["errors"]
    found = [(each["line"], each["column"]) for each in errors]
    assert found == [(3, "serial"), (4, "quantity"), (5, "quantity")]
    (folder / "holdings.csv").write_text(holdings(2))
    (folder / "totals.csv").write_text("account_holder,state,quantity\nExample Power,active,30")
    answer("import_registry", folder)
    assert set(held()) == {"A-7-1 to 10", "A-7-11 to 30"}


def test_what_looks_like_a_slip_is_noted(world, tmp_path):
    holdings = (
        "account_holder,serial,generator_id,vintage,state,fuel,issuer,unit_name,unit_state,"
        "nameplate_mw,commenced\nExample Power,A-1 to 5,1042,2025-05,active,solar,,,,,\n"
        "Example Power,B-1 to 5,1042,1990-05,active,,,,,,\n"
        "Example Power,C-1 to 5,1042,2025-05,active,wind,EAST,Far,CA,2,2020-01-01"
    )
    folder = example_with(
        tmp_path,
        holdings=holdings,
        totals=None,
        carry="generator_id,mwh\n1050,0.5",
        organizations=("Example Metering", "Example Meters"),
    )
    notes = "\n".join(answer("import_registry", folder, "--dry-run")["notes"])
    for words in (
        "does not run on, such as on line 2",
        "commenced, such as on line 3",
        "of a unit here, such as on line 4",
        "carry for a unit with no issued_through",
        "Added “Example Metering”, which the organizations lack",
    ):
        assert words in notes


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("users", "email,organization,role\na@x.example,Example Power,member", "no owner"),
        (
            "shares",
            "primary,generator_id,share_pct\n1042,1042,75\n1042,1044,25",
            "not on that meter",
        ),
    ],
)
def test_a_slip_that_nothing_else_would_show_is_noted(world, tmp_path, name, text, words):
    folder = example_with(tmp_path, **{name: text})
    notes = answer("import_registry", folder, "--dry-run")["notes"]
    assert [note for note in notes if note.startswith(name) and words in note]


@pytest.mark.parametrize("day", ["2025-04-30", "2199-01-01"])
def test_a_retirement_is_made_between_its_vintage_and_today(world, tmp_path, day):
    holdings = "account_holder,serial,generator_id,vintage,state,retired_on\n"
    holdings += f"Example Power,A-1 to 5,1042,2025-05,retired,{day}"
    folder = example_with(tmp_path, holdings=holdings, totals=None)
    (error,) = answer("import_registry", folder, status=1)["errors"]
    assert (error["line"], error["column"]) == (2, "retired_on")


def test_a_retirement_without_a_date_says_so(world, tmp_path):
    holdings = "account_holder,serial,generator_id,vintage,state\n"
    holdings += "Example Power,A-1 to 5,1042,2025-05,retired"
    folder = example_with(tmp_path, holdings=holdings, totals=None)
    assert any("no retired_on" in note for note in answer("import_registry", folder)["notes"])
    url = world.url("certificates:retirement", Retirement.objects.get().pk)
    assert "or earlier, in the old registry" in world.client(world.admin).get(url).text


def test_what_is_not_read_is_named_and_a_misnamed_table_is_an_error(world, tmp_path):
    folder = example_with(tmp_path, prices="a,b", carry="generator_id,mwh,remark\n1042,0.7,x")
    notes = answer("import_registry", folder, "--dry-run")["notes"]
    assert "prices.csv: Not read: no table has this name." in notes
    assert "carry.csv: Ignored the column “remark”." in notes
    (folder / "forwards.csv").rename(folder / "forward.csv")
    (folder / "Carry.xlsx").write_bytes(b"")
    errors = answer("import_registry", folder, status=1)["errors"]
    assert {"forward.csv", "carry.csv"} <= {each["file"] for each in errors}
    assert answer("import_registry", tmp_path / "nowhere", status=1)["code"] == "no_folder"


def test_tables_are_read_as_spreadsheets_save_them_and_in_parts(world, tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "ROWS_PER_PART", 2)
    totals = (EXAMPLE / "totals.csv").read_text().replace(",", ";").replace("1900", "1 900")
    folder = example_with(
        tmp_path,
        holdings=None,
        totals=f"Control totals\n\n{totals}Total;;4200\n",
        carry="Generator ID;MWh\r\nGEN1042;0,7\r\n",
        eligibilities="generator_id,program,start\n",
    )
    (folder / "generation.csv").write_text((EXAMPLE / "generation.csv").read_text(), "utf-16")
    header, *rows = csv.reader((EXAMPLE / "holdings.csv").read_text().splitlines())
    typed = [[*row[:2], int(row[2]), date.fromisoformat(f"{row[3]}-01"), *row[4:]] for row in rows]
    with (folder / "Holdings.xlsx").open("wb") as stream:
        write_xlsx(stream, header, typed)
    notes = answer("import_registry", folder)["notes"]
    assert not [note for note in notes if "add up" in note]
    assert (table("reconciliation"), table("carry")) == (RECONCILED, ["1042,wind,700000"])


def test_text_past_an_uploads_limit_is_streamed(world, monkeypatch):
    monkeypatch.setattr(parts, "MAX_UPLOAD_BYTES", 200)
    monkeypatch.setattr(parts, "_SAMPLE_BYTES", 200)
    assert answer("import_registry", EXAMPLE)["certificates"] == 4200


def test_statuses_roles_and_limits_arrive(world, tmp_path):
    users = (
        "email,organization,transfers\na@x.example,Example Power,\nb@x.example,example power,read"
    )
    users += "\nc@x.example,Administrator,\n"
    folder = example_with(
        tmp_path, users=users, organizations=("holder,active", "holder,suspended")
    )
    answer("import_registry", folder)
    members = Membership.objects.filter(user__email__endswith="x.example").order_by("user__email")
    assert list(members.values_list("organization__is_administration", "role", "limits")) == [
        (False, "owner", {}),
        (False, "member", {"transfers": "read"}),
        (True, "member", {}),
    ]
    assert Organization.objects.get(name="Example Power").status == "suspended"


def test_the_reconciliation_is_a_page_and_a_download(world):
    client, url = world.client(world.admin), world.url("takeover:reconciliation")
    assert "No certificates were taken over" in client.get(url).text
    answer("import_registry", EXAMPLE)
    page = client.get(url).text
    assert all(text in page for text in ("3 control totals", "1,900", "holdings.csv"))
    download = client.get(f"{url}?download=csv").getvalue().decode()
    assert "Example Utility,2025-05,Retired,1800,1800,0" in download


HANGS_AT_THE_END = """
import sys, time, django, os
os.environ["DJANGO_SETTINGS_MODULE"] = "registry.settings"
django.setup()
from contextlib import nullcontext
from takeover.management.commands import import_registry as command

def progress(step, done):
    if step == "Reconciling":
        print("All is written", flush=True)
        time.sleep(300)

command.progress_bar = lambda: nullcontext(progress)
command.Command().run_from_argv(["wattledger", "import_registry", sys.argv[1]])
"""


@pytest.mark.processes
def test_a_killed_import_stores_nothing_and_can_be_run_again(tmp_path):
    with new_installation(tmp_path / "data", migrated=True) as installation:
        installation.run("create_registry", "west", "--short-name=WEST")
        process = installation.spawn([sys.executable, "-c", HANGS_AT_THE_END, EXAMPLE])
        wait_until(lambda: "All is written" in installation.log.read_text())
        installation.kill(process)
        # Had any report, seal or record of it stayed, this would be refused or change nothing.
        again = installation.json("import_registry", EXAMPLE)
        assert (again["changed"], again["certificates"]) == (True, 4200)
