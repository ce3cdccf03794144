"""Every route against every role, with a second organization and a second registry."""

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from registry import api_urls
from tests.api.cases import ANYONE, ENDPOINTS, STRANGERS, WITH_REGULATORS, cases, path_of
from tests.api.scene import ApiScene
from tests.support.api import Api, refusal

pytestmark = pytest.mark.django_db


def faults_of(name, case, clients):
    is_post = ENDPOINTS[name].method == "POST"
    for role, api in clients.items():
        with transaction.atomic():
            path = path_of(name, case)
            response = api.post(path, case.body) if is_post else api.get(path)
            content = response.getvalue()
            transaction.set_rollback(True)
        if role in case.allowed and not (is_post and role.endswith("viewer")):
            if response.status_code >= 300:
                yield f"{name} refuses {role}: {content}"
            elif case.filled_for and bool(response.json()["results"]) != (role in case.filled_for):
                yield f"{name} as {role} lists {content}"
        else:
            refusals = (401,) if role == "anonymous" else (403, 404)
            # A file for a unit that is not one's own fails its checks.
            if name == "create_interval_reports" and role in STRANGERS:
                refusals += (422,)
            if name.endswith(("_many_designations", "_sheet")):
                refusals += (422,)
            if response.status_code < 400 or refusal(response)[0] not in refusals:
                yield f"{name} as {role}: {response.status_code} {content[:200]}"
        if role in STRANGERS and case.allowed != ANYONE and ApiScene.SECRET.encode() in content:
            yield f"{name} shows {role} what is not theirs"


@pytest.fixture
def scene():
    return ApiScene()


@pytest.mark.slow
def test_each_role_reaches_only_its_own(scene):
    table = cases(scene, scene.fill())
    clients = {
        role: Api(getattr(scene, role), can_write=not role.endswith("viewer"))
        for role in sorted(WITH_REGULATORS)
    }
    clients["anonymous"] = Api()
    assert table.keys() == ENDPOINTS.keys()
    names = {pattern.name for pattern in api_urls.urlpatterns}
    assert names - table.keys() == {"schema", "docs", "no_such_route"}
    faults = [fault for item in table.items() for fault in faults_of(*item, clients)]
    assert not faults, "\n".join(fault[:300] for fault in faults)


def test_every_list_has_a_constant_number_of_queries(scene):
    table = cases(scene, scene.fill())
    clients = {role: Api(getattr(scene, role)) for role in ("holder", "qre", "admin")}

    def measure():
        counts, sizes = {}, {}
        for name, case in table.items():
            for role in sorted(case.allowed & clients.keys()) if ENDPOINTS[name].is_list else ():
                clients[role].get(path_of(name, case))  # The first use of a key is recorded.
                with CaptureQueriesContext(connection) as queries:
                    sizes[name, role] = len(clients[role].results(path_of(name, case)))
                counts[name, role] = len(queries)
        return counts, sizes

    counts, sizes = measure()
    scene.fill()
    later_counts, later_sizes = measure()
    assert later_counts == counts
    grown = {name for (name, role), size in later_sizes.items() if size > sizes[name, role]}
    assert {name for name, _ in sizes} - grown == {
        *("list_transfer_serials", "list_retirement_hours", "list_certificate_totals"),
        "list_approval_serials",
        *("list_payment_runs", "list_providers", "list_forward_deliveries", "list_group_members"),
        *("list_balances", "list_upload_rows"),
    }
