import gc
import os
from collections import Counter

import pytest
from django.core.cache import cache
from django.db import connection, connections
from django.test import TransactionTestCase
from django_scopes import scope
from hypothesis import HealthCheck, settings

from tests.support.browser import CHROMIUM, DESKTOP, launched, watch_console
from tests.support.guards import drop_guards
from tests.support.installation import new_installation
from tests.support.world import World

# Playwright runs an event loop in the test's thread, which Django would take for async code.
os.environ["DJANGO_ALLOW_ASYNC_UNSAFE"] = "true"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

_WEIGHTS = {"slow": 10, "fuzzing": 10, "browser": 3, "processes": 3}


def pytest_itemcollected(item):
    uses_database = item.get_closest_marker("django_db") or "_django_db_helper" in item.fixturenames
    if uses_database:
        item.add_marker("database")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """The long files go first, so that no worker ends the run alone with one."""
    weights = Counter()
    for item in items:
        weights[item.path] += sum(_WEIGHTS.get(mark.name, 0) for mark in item.iter_markers())
    items.sort(key=lambda item: -weights[item.path])


def pytest_collection_finish():
    # All that is imported lives to the end, so the collector need not walk it again and again.
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_runtest_setup(item):
    if item.get_closest_marker("postgres") and connection.vendor != "postgresql":
        pytest.skip("needs DATABASE_URL to name a PostgreSQL server")


@pytest.fixture(autouse=True, scope="session")
def _flush_past_the_guards():
    """Emptying the database after a transactional test ends by installing the guards again."""
    flush = TransactionTestCase._fixture_teardown

    def drop_guards_and_flush(self):
        drop_guards()
        flush(self)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(TransactionTestCase, "_fixture_teardown", drop_guards_and_flush)
        yield


@pytest.fixture(autouse=True)
def _empty_cache():
    cache.clear()


@pytest.fixture
def world(db):
    """A registry with a holder, a QRE and an administrator. The test runs in its scope."""
    world = World()
    with scope(registry=world.registry):
        yield world


@pytest.fixture
def installation(tmp_path):
    with new_installation(tmp_path / "data") as installation:
        yield installation


@pytest.fixture
def chromium(live_server, transactional_db):
    if not CHROMIUM:
        pytest.skip("Chromium is not on the PATH")
    with launched() as browser:
        yield browser
        # Under Playwright's event loop Django opens a connection that it would never close.
        connections.close_all()


@pytest.fixture
def page(chromium, live_server):
    """`page.goto("/path")` reaches the live server. Any console error fails the test."""
    page = chromium.new_context(base_url=live_server.url, viewport=DESKTOP).new_page()
    page.set_default_timeout(20_000)
    errors = watch_console(page)
    yield page
    assert not errors
