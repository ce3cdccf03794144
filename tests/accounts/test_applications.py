from datetime import timedelta

import pytest
import time_machine
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from accounts.models import Organization, UnconfirmedApplication, User
from accounts.rules.attestations import GUIDELINES, INDEPENDENCE
from tests.support.people import last_letter
from tests.support.world import PASSWORD

EMAIL = "ana@example.org"
FORM = {"name": "Mesa Wind", "parties": ["holder"], "email": "Ana@Example.org"}
QRE = {"parties": ["qre"], "classification": "meter_reader", "attests_guidelines": "on"}
NEWCOMER = {"your_name": "Ana", "password": PASSWORD, "repeated": PASSWORD}


def apply(world, client=None, **changes):
    return (client or Client()).post(world.url("accounts:apply"), FORM | changes)


def applicant(world, **changes):
    client = Client()
    apply(world, **changes)
    client.post(last_letter(EMAIL).link, NEWCOMER)
    return client, Organization.objects.get(name="Mesa Wind")


def test_nothing_exists_until_the_link_is_confirmed(world):
    assert "Check your mail" in apply(world).text
    client = Client()
    assert "Mesa Wind" in client.get(last_letter(EMAIL).link).text
    assert not User.objects.filter(email=EMAIL).exists()
    assert not Organization.objects.filter(name="Mesa Wind").exists()
    assert world.letters(world.admin) == []

    landed = client.post(last_letter(EMAIL).link, NEWCOMER, follow=True)
    assert "is with the registry&#x27;s administrator" in landed.text
    organization = Organization.objects.get(name="Mesa Wind")
    assert (organization.status, organization.memberships.get().role) == ("applied", "owner")
    (letter,) = world.letters(world.admin)
    assert letter.link.startswith(world.url("accounts:organization", organization.pk))
    assert client.post(last_letter(EMAIL).link, NEWCOMER).status_code == 404


def test_a_known_address_gets_the_same_answer_and_keeps_its_password(world):
    known = world.holder.name
    assert apply(world, email=known).text.replace(known, EMAIL) == apply(world).text
    link, client = last_letter(known).link, Client()
    other = {"your_name": "X", "password": "another long phrase", "repeated": "another long phrase"}
    assert "Sign in and continue" in client.post(link, other).text
    assert User.objects.get(email=known).check_password(PASSWORD)
    assert "_auth_user_id" not in client.session
    assert "Sign out and continue" in world.client(world.qre).post(link).text

    world.client(world.holder).post(link)
    assert Organization.objects.get(name="Mesa Wind").memberships.get().user.email == known


def test_a_signed_in_person_applies_for_another_organization_and_switches(world):
    client = world.client(world.holder)
    assert apply(world, client).status_code == 302
    new = Organization.objects.get(name="Mesa Wind")
    assert new.memberships.get().user_id == world.holder.user_id
    for pk in (new.pk, world.holder.organization_id):
        client.get(world.url("home", **{"as": pk}))
        assert client.get(world.url("accounts:own_organization")).context["organization"].pk == pk
    client.get(world.url("home", **{"as": world.qre.organization_id}))
    assert client.get(world.url("accounts:own_organization")).context["title"] == "Holder"


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"parties": []}, "parties"),
        ({"name": " hOLDER "}, "name"),
        ({"name": "Null\0"}, "name"),
        ({"name": "Hol\u200bder"}, "__all__"),
        ({"email": "ana"}, "email"),
        (QRE | {"classification": ""}, "classification"),
        (QRE | {"attests_guidelines": ""}, "attests_guidelines"),
        (QRE | {"parties": ["qre", "holder"]}, "attests_independence"),
    ],
)
def test_a_faulty_application_is_refused_beside_its_field(world, changes, field):
    assert list(apply(world, **changes).context["form"].errors) == [field]
    assert not UnconfirmedApplication.objects.exists()


def test_attestations_are_kept_in_the_words_shown(world):
    both = QRE | {"parties": ["qre", "holder"], "attests_independence": "on"}
    _, organization = applicant(world, **both)
    assert organization.attestations == [*GUIDELINES, INDEPENDENCE]
    assert (organization.is_holder, organization.classification) == (True, "meter_reader")


def test_a_weak_password_or_a_name_taken_meanwhile_stores_nothing(world):
    apply(world)
    link = last_letter(EMAIL).link
    weak = Client().post(link, NEWCOMER | {"password": "password", "repeated": "password"})
    assert "password" in weak.context["form"].errors
    world.organization("Mesa Wind", is_holder=True)
    assert "already" in Client().post(link, NEWCOMER).text
    assert not User.objects.filter(email=EMAIL).exists()
    assert UnconfirmedApplication.objects.exists()


def test_a_link_expires_and_its_application_is_then_forgotten(world):
    apply(world)
    with time_machine.travel(timezone.now() + timedelta(days=3, minutes=1)):
        assert Client().get(last_letter(EMAIL).link).status_code == 404
        apply(world, email="bo@example.org")
    assert UnconfirmedApplication.objects.get().email == "bo@example.org"


def test_one_address_cannot_be_flooded(world):
    with time_machine.travel("2025-01-01 12:10:00+00:00", tick=False):
        answers = [apply(world) for _ in range(11)]
    assert [answer.status_code for answer in answers] == [200] * 10 + [429]
    assert answers[-1]["Retry-After"] == "3000"


def test_a_question_is_answered_with_an_amended_application(world):
    client, organization = applicant(world)
    admin, amend = world.client(world.admin), world.url("accounts:amend_application")
    assert "only after a question" in client.post(amend, FORM | QRE).text

    admin.post(world.url("accounts:step", organization.pk, "ask"), {"message": "A QRE, surely?"})
    assert "A QRE, surely?" in client.get(last_letter(EMAIL).link).text
    client.post(amend, FORM | QRE)
    client.post(world.url("accounts:step", organization.pk, "answer"), {"message": "Yes, mended."})
    assert "Yes, mended." in world.letters(world.admin)[-1].paragraphs
    assert "Mesa Wind" in admin.get(world.url("accounts:organizations", show="applications")).text

    admin.post(world.url("accounts:step", organization.pk, "approve"))
    organization.refresh_from_db()
    assert (organization.status, organization.is_qre) == ("active", True)
    assert client.get(last_letter(EMAIL).link).status_code == 200


def test_there_is_no_other_way_to_sign_up(world):
    signup = reverse("account_login").replace("login", "signup")
    assert Client().get(signup).status_code == 404


def test_a_form_sent_twice_leaves_no_second_link(world):
    apply(world)
    first = last_letter(EMAIL).link
    client, _ = applicant(world)
    assert client.get(first).status_code == 404
