"""Every list in the access tables sorts by each of its columns, searches and downloads."""

import pytest
from django.db import transaction

from core.web.listing import Listing
from tests.access.scene import Scene
from tests.access.test_every_url import TABLES, pages_of, path_of

pytestmark = pytest.mark.django_db


def listings_on(response):
    contexts = response.context or []
    found = [context.get("listing") for context in contexts if hasattr(context, "get")]
    return {id(listing): listing for listing in found if isinstance(listing, Listing)}.values()


def variations(listing):
    yield from (heading.sort_url for heading in listing.headings() if heading.sort_url)
    yield from listing.download_urls().values()
    path, prefix = listing.request.path, listing.prefix
    yield f"{path}?{prefix}q=a+1&{prefix}page=99"
    yield f"{path}?{'&'.join(f'{prefix}{name}=%00' for name in listing.form.fields)}"


def test_lists_answer_whatever_they_offer():
    faults, lists = [], 0
    for table in TABLES:
        with transaction.atomic():
            scene = Scene()
            clients = {
                role: scene.client(getattr(scene, role)) for role in ("admin", "holder", "qre")
            }
            for name, page in pages_of(scene, table).items():
                role = next((role for role in clients if role in page.allowed), None)
                if role is None or page.method != "GET" or name == "home":
                    continue
                client = clients[role]
                client.raise_request_exception = False
                for listing in listings_on(client.get(path_of(scene.registry, name, page))):
                    lists += 1
                    with scene.scope():
                        urls = list(variations(listing))
                    faults += [url for url in urls if client.get(url).status_code != 200]
            transaction.set_rollback(True)
    assert lists > 5
    assert faults == []
