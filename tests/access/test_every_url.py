"""Every URL against every role, with a second organization and a second registry."""

import pkgutil
import re
from importlib import import_module

import pytest
from django.db import transaction
from django.urls import NoReverseMatch, URLResolver, get_resolver, reverse

import tests.access
from core.links import page_url
from tests.access.scene import ANYONE, FOREIGNERS, Scene
from tests.support.links import unusable_buttons

TABLES = [
    module.name
    for module in pkgutil.iter_modules(tests.access.__path__)
    if module.name != "scene" and not module.name.startswith(("test_", "_"))
]
STRANGERS = {"other_holder", "other_qre", "other_regulator", *FOREIGNERS}
# The only pages that may tell a regulator anything of a holder.
OVERSEEN = re.compile("^compliance:|^accounts:eligibilities$")

pytestmark = pytest.mark.django_db


def pages_of(scene, table):
    with scene.scope():
        return import_module(f"tests.access.{table}").table(scene)


def url_names(patterns, prefix=""):
    for pattern in patterns:
        if not isinstance(pattern, URLResolver):
            yield f"{prefix}{pattern.name or pattern.pattern}"
        elif pattern.namespace != "api":  # tests/api walks those, with keys
            namespace = f"{pattern.namespace}:" if pattern.namespace else ""
            yield from url_names(pattern.url_patterns, prefix + namespace)


def path_of(registry, name, page):
    try:
        return page_url(registry, name, *page.arguments)
    except NoReverseMatch:
        return reverse(name, args=page.arguments)


def visit(scene, role, method, path, data=None):
    """One request, undone afterwards."""
    client = scene.client_of(role)
    with transaction.atomic():
        response = getattr(client, method.lower())(path, data or {})
        body = response.getvalue()
        transaction.set_rollback(True)
    sent_to_sign_in = response.get("Location", "").startswith(reverse("account_login") + "?next")
    return (401 if sent_to_sign_in else response.status_code), body


def faults_of(scene, name, page):
    path = path_of(scene.registry, name, page)
    for role in sorted(ANYONE):
        status, body = visit(scene, role, page.method, path, page.data)
        is_barred_viewer = role.endswith("viewer") and not page.viewers_may_post
        allowed = role in page.allowed and not (page.method == "POST" and is_barred_viewer)
        refusals = (401, 404) if role in {"anonymous", *FOREIGNERS} else (403, 404)
        if not (status < 400 if allowed else status in refusals):
            yield f"{page.method} {name} as {role}: {status}"
        is_stranger = role in STRANGERS or (role == "regulator" and not OVERSEEN.search(name))
        if is_stranger and page.allowed != ANYONE and scene.SECRET.encode() in body:
            yield f"{name} shows {role} what is not theirs"
        if page.method == "GET" and status == 200 and role.endswith("viewer"):
            for label in unusable_buttons(scene.client_of(role), path, body):
                yield f"{name} offers {role} the button “{label}”"
        if page.method == "GET" and path.startswith("/r/") and page.allowed != ANYONE:
            must_refuse = not allowed or is_barred_viewer
            if must_refuse and visit(scene, role, "POST", path, page.data)[0] not in (
                401,
                403,
                404,
                405,
            ):
                yield f"POST {name} as {role} is not refused"

    foreign_path = path_of(scene.foreign.registry, name, page)
    if page.arguments and page.names_an_object and foreign_path != path:
        for role in sorted(FOREIGNERS):
            status, _ = visit(scene, role, page.method, foreign_path, page.data)
            if status not in (403, 404):
                yield f"{name} with our ID in their registry, as {role}: {status}"


@pytest.mark.slow
@pytest.mark.parametrize("table", TABLES)
def test_each_role_reaches_only_its_own_pages(table):
    scene = Scene()
    pages = pages_of(scene, table)
    assert [fault for item in pages.items() for fault in faults_of(scene, *item)] == []


def test_every_url_is_in_a_table():
    known = set()
    for table in TABLES:
        with transaction.atomic():
            known.update(pages_of(Scene(), table))
            transaction.set_rollback(True)
    assert set(url_names(get_resolver().url_patterns)) - known == set()
