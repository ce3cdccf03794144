"""schemathesis, seeded: no server error and no departure from the schema, for each role."""

import json
import os
import re
from urllib.parse import parse_qsl

import pytest
import schemathesis
from django.core.handlers.wsgi import WSGIHandler
from django.core.signals import request_finished, request_started
from django.db import close_old_connections, transaction
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from core.api.responses import JSON
from core.web.throttle import Limit
from tests.api.cases import cases
from tests.api.scene import ApiScene
from tests.support.api import new_key

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 6))
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]


@pytest.fixture
def app(db, monkeypatch):
    """The application, inside the test's transaction and with no rate limit to hide behind."""
    for name in ("accounts.api.authentication.KEY_LIMIT", "core.api.views.VISITOR_LIMIT"):
        monkeypatch.setattr(name, Limit(name, 10**9, 60))
    for signal in (request_started, request_finished):
        signal.disconnect(close_old_connections)
    yield WSGIHandler()
    for signal in (request_started, request_finished):
        signal.connect(close_old_connections)


def path_parameters(operation, known):
    return dict(zip(re.findall("{(.+?)}", operation.path), known.arguments, strict=False))


def ground(case, known, kept):
    """Random IDs stop at 404. So name real objects, and keep only one generated member."""
    if case.path_parameters:
        case.path_parameters = path_parameters(case.operation, known)
    if isinstance(known.body, dict) and isinstance(case.body, dict) and case.body:
        name = sorted(case.body)[kept % len(case.body)]
        if case.media_type == JSON:
            case.body = known.body | {name: case.body[name]}


def working(operation, known):
    body = json.loads(known.body) if isinstance(known.body, str) else known.body
    return operation.Case(
        path_parameters=path_parameters(operation, known),
        query=dict(parse_qsl(known.query[1:])),
        **({"body": body, "media_type": JSON} if body else {}),
    )


@pytest.mark.fuzzing
def test_every_answer_is_as_the_schema_says(app):
    scene = ApiScene()
    table = cases(scene, scene.fill())
    keys = {role: new_key(getattr(scene, role)) for role in ("holder", "buyer", "qre", "admin")}
    schema = schemathesis.openapi.from_wsgi("/api/v1/schema/", app)
    succeeded = set()

    def send(case, name, roles):
        for role in roles:
            with transaction.atomic():
                response = case.call(headers={"Authorization": f"Bearer {keys[role]}"})
                transaction.set_rollback(True)
            case.validate_response(response, checks=CHECKS)
            if response.status_code < 300:
                succeeded.add(name)

    def fuzz(operation, name):
        roles = ("holder" if "holder" in table[name].allowed else "buyer", "qre", "admin")

        @settings(max_examples=EXAMPLES, phases=[Phase.generate])
        @given(
            st.one_of(*(operation.as_strategy(generation_mode=mode) for mode in GenerationMode)),
            st.data(),
        )
        def each(case, data):
            if data.draw(st.integers(0, 3)):
                ground(case, table[name], data.draw(st.integers(0, 20)))
            send(case, name, roles)

        send(working(operation, table[name]), name, roles)
        each()

    for found in schema.get_all_operations():
        fuzz(found.ok(), found.ok().definition.raw["operationId"])
    assert table.keys() - succeeded == set()
