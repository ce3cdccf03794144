"""Signing in, and changing how, through the pages."""

from django.test import Client
from django.urls import reverse

from tests.support.people import authenticator_code, last_letter
from tests.support.world import PASSWORD

NEW_PASSWORD = "a quite different phrase"


def sign_in(email, password=PASSWORD, **options):
    client = Client()
    client.post(reverse("account_login"), {"login": email, "password": password}, **options)
    return client


def is_in(client):
    return "_auth_user_id" in client.session


def ask_for_reset(email):
    return Client().post(reverse("account_reset_password"), {"email": email}, follow=True)


def reset_password(email):
    ask_for_reset(email)
    client, link = Client(), last_letter(email).link
    client.post(client.get(link).url, {"password1": NEW_PASSWORD, "password2": NEW_PASSWORD})
    return link


def turn_on_two_factor(client):
    client.post(reverse("account_reauthenticate"), {"password": PASSWORD})
    activate = reverse("mfa_activate_totp")
    secret = client.get(activate).context["form"].secret
    codes = client.post(activate, {"code": authenticator_code(secret)}, follow=True)
    return codes.context["unused_codes"]
