"""Each topic at each level, for members and keys.

What a page or route needs is told here from the module that serves it, and in the product from its
path. Limits are checked before any object is looked up, so the addresses need not name one.
"""

import re

import pytest
from django.db import transaction
from django.urls import URLResolver

from accounts.models import ApiKey, Membership
from core.rights import AccessTopic, listed_need, may_follow, need_of
from incentives.models import IncentiveProgram
from registry.urls import registry_pages
from tests.api.cases import ENDPOINTS
from tests.support.api import ROOT, Api

UNITS, GENERATION, TRANSFERS, RETIREMENTS = ALL = AccessTopic.values
LEDGER = f"{TRANSFERS} and {RETIREMENTS}"
HOLDINGS = f"{TRANSFERS} or {RETIREMENTS}"
NO_TOPIC = ""
# The first pattern found in "module:name" holds.
EXPECTED = {
    r":(home|search)$|public|\.log:(?!get_retirement)|signup:(apply|confirm|join)": NO_TOPIC,
    r":(leave|mail_preferences|get_identity|list_events)$": NO_TOPIC,
    r":(audit_log|audit_entry|status|undelivered_mail|reconciliation)$": " and ".join(ALL),
    r"issued_through": f"{UNITS} and {GENERATION}",
    r"eligibilit": UNITS,
    r"^(generation|intervals|incentives|sftp)|issuance|assurance": GENERATION,
    r"^compliance|retire|reserv|reversal|:(list_programs|compliance|receipt)$": RETIREMENTS,
    r"^accounts\.(views\.units|api\.(units|groups|fleets))": UNITS,
    r"^accounts": "anyone reads",
    r"transfer|forward|exchange|export|\.imports:|signer|confirmation|outside": TRANSFERS,
    r"portfolio|sub_account|holdings|:move$|balances|approval": HOLDINGS,
    r"statement|seal|void|takeover.views.activity": LEDGER,
    r"trail": f"{GENERATION} or {HOLDINGS}",
}
EXCEPTIONS = {"set_retirement_publicity": RETIREMENTS, "retirement_publicity": RETIREMENTS}
EXCEPTIONS |= {"switch_records": LEDGER}


def expected_of(module, name):
    matches = (need for pattern, need in EXPECTED.items() if re.search(pattern, f"{module}:{name}"))
    return EXCEPTIONS.get(name) or next(matches, None)


def pages(patterns=registry_pages, prefix=""):
    for each in patterns:
        if isinstance(each, URLResolver):
            yield from pages(each.url_patterns, f"{prefix}{each.pattern}")
        else:
            path = re.sub("<[^>]+>", "999", f"{prefix}{each.pattern}")
            yield path, expected_of(each.callback.__module__, each.name)


def routes():
    for name, endpoint in ENDPOINTS.items():
        if endpoint.parties:
            path = re.sub("<[^>]+>", "999", endpoint.path)
            yield endpoint, path, expected_of(endpoint.handler.__module__, name)


def trials(expected):
    """Limits, each with whether they let one read, and write."""
    if expected == NO_TOPIC:
        return [(dict.fromkeys(ALL, "none"), True, True)]
    if expected == "anyone reads":
        return [
            (dict.fromkeys(ALL, "none"), True, False),
            *(({t: "read"}, True, False) for t in ALL),
        ]
    topics = re.split(" and | or ", expected)
    # The least that is enough, with nothing else; and the least that is too little, with all else.
    singly, together = [[topic] for topic in topics], [topics]
    enough, lacking = (singly, together) if " or " in expected else (together, singly)
    nothing = dict.fromkeys(ALL, "none")
    return [
        *((dict.fromkeys(some, "none"), False, False) for some in lacking),
        *((nothing | dict.fromkeys(some, "read"), True, False) for some in enough),
        *(({t: "none" for t in ALL if t not in some}, True, True) for some in enough),
    ]


def is_limited(response):
    assert response.status_code < 500
    return response.status_code == 403 and b"This takes the right to" in response.content


def test_every_page_and_route_has_its_topic():
    def listed(path):
        need = listed_need(path)
        return need and ("anyone reads" if need.anyone_reads else str(need))

    known = [*pages(), *((path, expected) for _, path, expected in routes())]
    wrong = [(path, listed(path), it) for path, it in known if it is None or listed(path) != it]
    assert wrong == [], "Add the path to registry/topics.py, or its module to EXPECTED."


def test_a_path_that_nobody_listed_is_closed_to_whoever_is_limited():
    assert may_follow({}, "/r/west/transfers-of-tomorrow/")
    for topic in ALL:
        assert not may_follow({topic: "none"}, "/r/west/transfers-of-tomorrow/")
        assert not need_of("/api/v1/tomorrow/").is_met({topic: "read"}, "manage")


@pytest.fixture
def organizations(world):
    return world.organization("Both", is_holder=True, is_qre=True), world.admin


@pytest.mark.slow
def test_a_key_reaches_each_route_at_its_level(organizations):
    clients = [(Api(actor), actor.parties) for actor in organizations]
    for endpoint, path, expected in routes():
        api = next(api for api, parties in clients if parties & set(endpoint.parties))
        for limits, may_read, may_write in trials(expected):
            ApiKey.objects.update(limits=limits)
            response = api.client.generic(endpoint.method, ROOT + path)
            allowed = may_read if endpoint.method == "GET" else may_write
            assert is_limited(response) != allowed, (endpoint.name, limits)


@pytest.mark.slow
def test_a_member_reaches_each_kind_of_page_at_its_level(world, organizations):
    people = [world.person(of, f"limited{n}", "member") for n, of in enumerate(organizations)]
    clients = [world.client(person) for person in people]
    IncentiveProgram.objects.create(registry=world.registry, is_on=True)
    members = Membership.objects.filter(role="member")
    # One page for each start of a path and need. A missing object makes the quickest answer.
    by_cost = sorted(pages(), key=lambda page: "999" not in page[0])
    tried = set()
    for path, expected in by_cost:
        if (kind := (path.partition("/")[0], expected)) in tried or expected == NO_TOPIC:
            continue
        url = world.url("home") + path
        members.update(limits={})
        client = next((c for c in clients if c.get(url).status_code not in (403, 405)), None)
        if client is None:  # It is for owners, or takes only a POST.
            continue
        tried.add(kind)
        for limits, may_read, may_write in trials(expected):
            with transaction.atomic():
                members.update(limits=limits)
                if not may_write:
                    assert is_limited(client.get(url)) != may_read, (path, limits)
                if may_read:
                    assert is_limited(client.post(url)) != may_write, (path, limits)
                transaction.set_rollback(True)
    assert {expected for _, expected in tried} == set(EXPECTED.values()) - {NO_TOPIC}
