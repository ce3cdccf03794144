import io

import pytest
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from accounts.models import Program, User
from accounts.operations.administration import add_program
from accounts.operations.assurance import request_report
from accounts.operations.keys import create_api_key
from accounts.operations.organizations import take_step
from accounts.operations.regulators import create_organization, set_regulators
from core.models import AuditEntry, Registry
from core.policy import POLICY, PRESETS, policy_warnings, preset_policy
from tests.support.commands import run_command
from tests.support.world import PASSWORD


def change_settings(world, **changes):
    now = {key: getattr(world.registry, key) for key in ("name", "time_zone", *POLICY)}
    form = {key: "" if value is None else value for key, value in (now | changes).items()}
    answer = world.client(world.admin).post(world.url("accounts:change_policy"), form)
    world.registry.refresh_from_db()
    return answer


def test_a_change_of_policy_is_audited_with_what_it_replaced(world):
    for _ in range(2):
        change_settings(world, review_days=7, adjustment_limit_days=None)
    assert (world.registry.review_days, world.registry.adjustment_limit_days) == (7, None)
    entry = AuditEntry.objects.get(action="registry.changed")
    assert entry.before == {"review_days": 14, "adjustment_limit_days": 730}
    assert entry.after == {"review_days": 7, "adjustment_limit_days": None}
    (letter,) = world.letters(world.admin)
    assert ["Adjustment limit", "730 days", "No limit"] in letter.rows
    assert "730" in world.client(world.admin).get(world.url("accounts:audit_entry", entry.pk)).text


@pytest.mark.parametrize(
    "fault",
    [{"review_days": None}, {"review_days": -1}, {"review_days": 10**20}, {"time_zone": "Mars"}],
)
def test_a_faulty_setting_changes_nothing(world, fault):
    assert list(change_settings(world, name="New", **fault).context["form"].errors) == list(fault)
    assert world.registry.name == "WEST"


def test_a_program_keeps_its_code(world):
    admin, new = world.client(world.admin), world.url("compliance:new_program")
    admin.post(new, {"name": "California RPS", "code": "CA-RPS"})
    for code in ("ca-rps", "A;B"):
        assert "code" in admin.post(new, {"name": "Other", "code": code}).context["form"].errors
    admin.post(
        world.url("compliance:change_program", Program.objects.get().pk), {"name": "N", "code": "X"}
    )
    assert Program.objects.values_list("code", "name", "is_active").get() == ("CA-RPS", "N", False)


def test_an_owner_s_audit_log_has_their_own_affairs_alone(world):
    now = timezone.now()
    for actor in (world.holder, world.qre):
        create_api_key(actor=actor, now=now, label=f"Key of {actor.organization_name}")
        for name in ("suspend", "reinstate"):
            pk = actor.organization_id
            take_step(actor=world.admin, now=now, organization_pk=pk, name=name, message="Why")

    def found(actor, **query):
        page = world.client(actor).get(world.url("accounts:audit_log", **query))
        return [entry.action for entry in page.context["listing"].matching]

    own = ["organization.reinstate", "organization.suspend", "key.created", "member.added"]
    assert found(world.holder) == own
    assert found(world.holder, organization=world.qre.organization_id) == []
    assert found(world.admin, q="key of qre") == ["key.created"]
    download = world.client(world.holder).get(world.url("accounts:audit_log", download="csv"))
    assert len(download.getvalue().splitlines()) == 1 + len(own)


@pytest.mark.parametrize(
    "name", ["organizations", "members", "keys", "assurance", "programs", "audit_log"]
)
def test_a_list_sorts_and_downloads_and_its_queries_do_not_grow(world, name):
    app = "compliance" if name == "programs" else "accounts"
    admin, url, now = world.client(world.admin), world.url(f"{app}:{name}"), timezone.now()

    def queries_after_adding(*numbers):
        for n in numbers:
            qre = world.organization(f"QRE {n}", is_qre=True).organization_id
            request_report(actor=world.admin, now=now, qre_pk=qre, kind="other", due_on=now.date())
            create_api_key(actor=world.person(world.admin, f"admin{n}"), now=now, label="Key")
            Program.objects.create(registry=world.registry, code=n, name=n)
        with CaptureQueriesContext(connection) as queries:
            assert admin.get(url).status_code == 200
        return len(queries)

    assert queries_after_adding(1) == queries_after_adding(2, 3, 4)
    sorts = [h.sort_url for h in admin.get(url).context["listing"].headings() if h.sort_url]
    for link in (*sorts, f"{url}?q=x", f"{url}?download=csv", f"{url}?download=xlsx"):
        assert admin.get(link).status_code == 200, link


@pytest.mark.django_db
def test_create_registry_takes_a_preset_and_changes_to_it():
    made = run_command("create_registry", "a", "--short-name", "A", "--json").json
    assert (made["time_zone"], made["reporting_window_days"]) == ("UTC", 75)
    options = ["--preset", "nar", "--set", "review_days=3", "--set", "adjustment_limit_days=none"]
    made = run_command("create_registry", "b", "--short-name", "B", *options, "--json").json
    assert (made["issue_after_days"], made["review_days"]) == (0, 3)
    assert made["adjustment_limit_days"] is None


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["west", "--short-name", "NEW"], 1),
        (["new", "--short-name", "west"], 1),
        (["New Registry", "--short-name", "NEW"], 1),
        (["new", "--short-name", "NEW", "--time-zone", "Mars"], 1),
        (["new", "--short-name", "NEW", "--set", "review_days=none"], 1),
        (["new", "--short-name", "NEW", "--set", "review_days"], 2),
        (["new"], 2),
    ],
)
def test_create_registry_refuses_mistakes(world, arguments, status):
    assert run_command("create_registry", *arguments).status == status
    assert Registry.objects.count() == 1


def test_create_user_prints_a_link_that_sets_the_password(world):
    made = run_command("create_user", "Cy@Example.org", "--as", "holder", "--json").json
    client = Client()
    form_url = client.get(made["password_url"]).url
    client.post(form_url, {"password1": PASSWORD, "password2": PASSWORD})
    assert User.objects.get(email="cy@example.org").check_password(PASSWORD)


def test_create_user_never_changes_a_password_or_takes_a_weak_one(world, monkeypatch):
    def create(email, password):
        monkeypatch.setattr("sys.stdin", io.StringIO(f"{password}\n"))
        return run_command("create_user", email, "--administrator", "--password-stdin")

    assert create("cy@example.org", "password").status == 1
    assert not User.objects.filter(email="cy@example.org").exists()
    assert "keep the password" in create(world.holder.name, "another long phrase").stdout
    assert User.objects.get(email=world.holder.name).check_password(PASSWORD)
    assert create(world.holder.name, PASSWORD).status == 1


def test_deadlines_that_contradict_each_other_are_pointed_out(world):
    assert [policy_warnings(preset_policy(preset)) for preset in PRESETS] == [[], []]
    saved = change_settings(world, reporting_window_days=75, adjustment_limit_days=30)
    page = world.client(world.admin).get(saved.url).text
    assert "“Reporting window” (75 days) is longer than “Adjustment limit” (30 days)" in page
    made = ("create_registry", "north", "--short-name", "N", "--set", "issue_after_days=30")
    assert (
        "Warning: “Reporting window” (75 days) is longer than “Issue" in run_command(*made).stdout
    )
    made = ("create_registry", "south", "--short-name", "S", "--set", "interval_deadline_days=80")
    (warning,) = run_command(*made, "--json").json["warnings"]
    assert warning.endswith("a timely interval report can be refused.")


def test_a_regulator_is_untied_from_a_program_with_a_long_name(world):
    acting, name = {"actor": world.admin, "now": world.at("2025-01-01")}, "Portfolio Standard " * 3
    program = add_program(**acting, code="RPS", name=name)
    regulator = create_organization(**acting, name="PUC", kind="regulator", program_codes=["RPS"])
    set_regulators(**acting, program_pk=program.pk, regulator_pks=[])
    step = regulator.status_changes.latest("pk")
    step.clean_fields()  # SQLite, unlike PostgreSQL, takes a label of any length.
    assert program.name in step.message
