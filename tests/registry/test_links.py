"""Every link on the demo's pages, followed as each kind of member."""

import pytest
from django.test import Client
from django.utils import timezone
from django_scopes import scope

from accounts.actors import actor_for, administration_of
from accounts.models import Organization, User
from accounts.operations.users import create_user
from core.actors import Route
from core.models import Registry
from registry.demo import cast
from registry.demo.building import add_sample_data_once
from tests.support.links import crawl


def pages(**by_app):
    return {f"{app}:{name}" for app, names in by_app.items() for name in names.split()}


# The menus of release 0.1.0. Each of their pages must still be reached by links alone.
EVERYONE = {"home"} | pages(
    accounts="members policy units designations",
    generation="reports activity",
    intervals="reports",
    certificates="trace public",
)
LOADING = pages(generation="load uploads")
MANAGING = pages(
    accounts="unit_applications shared_meters eligibilities holder_changes",
    certificates="portfolio issuance_status runs transfers forwards retirements imports "
    "statement compliance",
    incentives="statement projects",
)
OWNER = pages(accounts="keys audit_log")
HOLDER = EVERYONE | MANAGING | pages(accounts="own_organization", compliance="obligations")
QRE = (
    EVERYONE
    | LOADING
    | pages(
        accounts="own_organization assurance",
        generation="schedule self_reporting",
        incentives="own_provider",
        sftp="keys",
    )
)
ADMINISTRATOR = (
    {"status", *EVERYONE, *LOADING, *MANAGING}
    | pages(accounts="organizations assurance audit_log", generation="exceptions")
    | pages(
        certificates="seals", compliance="programs positions", incentives="runs providers cases"
    )
)
REGULATOR = pages(
    accounts="eligibilities members keys",
    compliance="positions obligation filing retirement period requirement eligibility_sheet",
)
INACTIVE = pages(accounts="own_organization members keys")

# Who: their organization, their role in it, what is changed about it, and the pages to reach.
MEMBERS = {
    "holder": (cast.HOLDER, "owner", {}, HOLDER | OWNER | LOADING | {"generation:self_reporting"}),
    "buyer": (cast.BUYER, "member", {}, HOLDER),
    "QRE and data provider": (cast.QRE, "owner", {}, QRE | OWNER),
    "administrator": (None, "owner", {}, ADMINISTRATOR | OWNER),
    "regulator": (cast.REGULATOR, "owner", {}, REGULATOR),
    "holder's viewer": (cast.HOLDER, "viewer", {}, HOLDER),
    "QRE's viewer": (cast.QRE, "viewer", {}, QRE),
    "administrator's viewer": (None, "viewer", {}, ADMINISTRATOR),
    "holder and QRE": (cast.SECOND_HOLDER, "owner", {"is_qre": True}, HOLDER | LOADING | OWNER),
    "suspended holder": (cast.BUYER, "owner", {"status": "suspended"}, INACTIVE),
    "closed holder": (cast.HOLDER, "owner", {"status": "closed"}, INACTIVE),
    "suspended QRE": (cast.QRE, "owner", {"status": "suspended"}, INACTIVE | {"sftp:keys"}),
}
# Sorting, downloads and the public lists are tried once for each party, which halves the time.
_ALIKE = r"[?&][\w-]*(sort|download|page)=|/public/(?!serial/)."


def client_of(name, role, changes):
    registry = Registry.objects.get(slug="sierra")
    with scope(registry=registry):
        organization = Organization.objects.get(name=name) if name else administration_of(registry)
        member = organization.memberships.filter(role=role).first() or create_user(
            actor=actor_for(organization, "test", Route.COMMAND),
            now=timezone.now(),
            email=f"{role}-{organization.pk}@sierra.example",
            role=role,
            password=cast.PASSWORD,
        )
        Organization.objects.filter(pk=organization.pk).update(**changes)
    client = Client()
    client.force_login(User.objects.get(pk=member.user_id))
    return client


@pytest.mark.slow
@pytest.mark.django_db
def test_no_link_ends_in_an_error_and_no_page_is_out_of_reach(settings, tmp_path):
    settings.DEMO_MODE, settings.MAIL_DIR = True, tmp_path
    add_sample_data_once(timezone.now())
    _, faults = crawl(Client(), "/")
    for who, (name, role, changes, expected) in MEMBERS.items():
        skip = None if who in ("holder", "QRE and data provider", "administrator") else _ALIKE
        client, cannot_act = client_of(name, role, changes), role == "viewer" or "status" in changes
        reached, broken = crawl(client, "/r/sierra/", skip=skip, tries_buttons=cannot_act)
        faults += [f"{who}: {fault}" for fault in broken]
        faults += [f"{who} cannot reach {page}" for page in sorted(expected - reached)]
    assert not faults, "\n".join(faults)
