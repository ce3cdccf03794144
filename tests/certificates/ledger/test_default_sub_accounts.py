"""A holder has its default sub-account from the start, so that reading it needs no write."""

from importlib import import_module

from django.apps import apps

from accounts.imports.operation import import_units
from accounts.models import Organization, RoleRequest, User
from accounts.operations.applications import Application, submit_application
from accounts.operations.organizations import take_step
from accounts.operations.role_requests import decide_role_request, request_role
from certificates.models import SubAccount
from certificates.operations.sub_accounts import rename_sub_account
from tests.accounts.test_import_units import units_file
from tests.support.api import Api
from tests.takeover.folders import answer, example_with


def defaults():
    return dict(SubAccount.objects.filter(is_default=True).values_list("holder__name", "name"))


def test_an_applicant_gets_it_on_approval_and_a_qre_with_its_second_role(world):
    now, user = world.at("2024-01-01"), User.objects.get(pk=world.holder.user_id)
    answers = Application("Applicant", is_holder=True, is_qre=False)
    member = submit_application(registry=world.registry, now=now, user=user, answers=answers)
    attested = {"attests_guidelines": True, "attests_independence": True}
    request_role(actor=world.qre, now=now, classification="meter_reader", **attested)
    assert defaults() == {"Holder": "Main"}

    deciding = {"actor": world.admin, "now": now}
    take_step(**deciding, organization_pk=member.organization_id, name="approve")
    decide_role_request(**deciding, request_pk=RoleRequest.objects.get().pk, approve=True)
    assert defaults().keys() == {"Holder", "Applicant", "QRE"}
    (listed,) = Api(world.qre).get("sub-accounts/").json()["results"]
    assert (listed["name"], listed["is_default"]) == ("Main", True)


def test_commands_and_imports_give_it(world, tmp_path):
    answer("create_organization", "Made", "--kind=both")
    data = units_file({"account_holder": "Imported"}, {"account_holder": "QRE"})
    import_units(actor=world.admin, now=world.at("2025-01-01"), name="units.csv", data=data)
    assert defaults().keys() == {"Holder", "Made", "Imported", "QRE"}

    idle = ("Example Metering,", "Idle,holder,suspended,\nExample Metering,")
    answer("import_registry", example_with(tmp_path, organizations=idle))
    holders = Organization.objects.filter(is_holder=True).values_list("name", flat=True)
    assert defaults().keys() == {"Idle", *holders}


def test_the_upgrade_gives_it_to_admitted_holders_that_have_none(world):
    now = world.at("2024-01-01")
    main = SubAccount.objects.get().pk
    rename_sub_account(actor=world.holder, now=now, account_id=main, name="Ours")
    Organization.objects.bulk_create(
        Organization(registry=world.registry, name=s, status=s, is_holder=True, created_at=now)
        for s in ("active", "suspended", "applied")
    )
    migration = import_module("certificates.migrations.0015_default_sub_accounts")
    migration.make_default_sub_accounts(apps, None)
    assert defaults() == {"Holder": "Ours", "active": "Main", "suspended": "Main"}
