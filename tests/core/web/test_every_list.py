"""Every list in the access tables can be sorted, filtered, searched and downloaded.

The same walk shows that no page waits for a lock or writes in order to be read.
"""

import copy
import re

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext
from django_scopes import scopes_disabled

from core.web.listing import Listing
from core.web.listing.cells import plain_reader
from core.web.listing.stored import stored_rows
from tests.access.scene import Scene
from tests.access.test_every_url import TABLES, pages_of, path_of

pytestmark = pytest.mark.django_db

WRITE = re.compile(r'(?:^INSERT INTO|^UPDATE|^DELETE FROM|SELECT (?=pg_advisory)) ?"?(\w+)')
NEVER_WAITED_FOR = {"django_session", "certificates_subaccount"}


def listings_on(response):
    contexts = response.context or []
    found = [context.get("listing") for context in contexts if hasattr(context, "get")]
    return {id(listing): listing for listing in found if isinstance(listing, Listing)}.values()


def variations(listing):
    if isinstance(listing.matching, list):  # A queryset has already tried the order it offers.
        yield from (heading.sort_url for heading in listing.headings() if heading.sort_url)
    for name, field in listing.form.fields.items():
        for value, _ in list(getattr(field, "choices", ()))[-1:]:
            yield f"{listing.request.path}?{listing.prefix}{name}={value}"
    yield listing.download_urls()["csv"]
    yield f"{listing.request.path}?{listing.prefix}q=a+1&{listing.prefix}page=99"


@scopes_disabled()
def compared_downloads(listing):
    """The quick way to a large download gives the same values. Returns how many rows."""
    columns = listing._download_columns()
    if (quick := stored_rows(listing, columns)) is None:
        return 0
    readers = [plain_reader(listing, bound) for bound in columns]
    usual = [tuple(read(record) for read in readers) for record in listing.matching]
    assert list(quick) == usual, listing.noun
    return len(usual)


@pytest.mark.slow
def test_lists_answer_whatever_they_offer():
    scene = Scene()
    roles = ("admin", "holder", "qre")
    for role in roles:
        scene.client_of(role)  # Signs in before the transactions that are undone.
    statuses, quick, writes = {}, set(), set()
    for table in TABLES:
        with transaction.atomic():
            for name, page in pages_of(copy.deepcopy(scene), table).items():
                role = next((role for role in roles if role in page.allowed), None)
                if role is None or page.method != "GET":
                    continue
                client = scene.client_of(role)
                with CaptureQueriesContext(connection) as queries:
                    response = client.get(path_of(scene.registry, name, page))
                writes |= {(name, found[1]) for q in queries if (found := WRITE.search(q["sql"]))}
                for listing in listings_on(response):
                    statuses |= {url: client.get(url).status_code for url in variations(listing)}
                    quick |= {listing.noun} if compared_downloads(listing) else set()
            transaction.set_rollback(True)
    assert {write for write in writes if write[1] not in NEVER_WAITED_FOR} == set()
    assert {"reports", "log entries", "active units"} <= quick
    assert len(statuses) > 20
    assert {url: status for url, status in statuses.items() if status != 200} == {}
