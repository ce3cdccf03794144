"""Chromium for journey tests. Import `chromium` and `page` into a test module or a conftest."""

import os
import shutil
from contextlib import contextmanager

import pytest
from axe_playwright_python.sync_playwright import Axe
from django.urls import reverse
from playwright.sync_api import sync_playwright

DESKTOP = {"width": 1360, "height": 900}
PHONE = {"width": 375, "height": 740}
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@contextmanager
def launched():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield browser
        browser.close()


def watch_console(page):
    """A list that fills with script errors, policy violations and assets that failed to load."""
    errors = []

    def note(message):
        # A page that answers 404 or 422 on purpose is logged too, and is no fault.
        own_status = "Failed to load resource" in message.text
        if message.type == "error" and (not own_status or "/static/" in message.location["url"]):
            errors.append(f"{message.text} ({message.location['url']})")

    page.on("console", note)
    page.on("pageerror", lambda error: errors.append(str(error)))
    return errors


@pytest.fixture
def chromium(live_server, transactional_db, monkeypatch):
    if not CHROMIUM:
        pytest.skip("Chromium is not on the PATH")
    # Playwright runs an event loop in this thread, which Django mistakes for async code.
    monkeypatch.setitem(os.environ, "DJANGO_ALLOW_ASYNC_UNSAFE", "1")
    with launched() as browser:
        yield browser


@pytest.fixture
def page(chromium, live_server):
    """`page.goto("/path")` reaches the live server. Any console error fails the test."""
    page = chromium.new_context(base_url=live_server.url, viewport=DESKTOP).new_page()
    page.set_default_timeout(20_000)
    errors = watch_console(page)
    yield page
    assert not errors


def sign_in(page, email, password):
    """Through the real form. Whoever was signed in before is signed out."""
    page.context.clear_cookies()
    page.goto(reverse("account_login"))
    submit_sign_in(page, email, password)


def submit_sign_in(page, email, password):
    page.fill("[name=login]", email)
    page.fill("[name=password]", password)
    with page.expect_navigation():
        page.get_by_role("button", name="Sign in").click()
    assert not page.locator("[name=login]").count(), f"{email} could not sign in"


def axe_findings(page, impacts=("serious", "critical")):
    return [
        f"{found['impact']} {found['id']}: {found['help']}: {found['nodes'][0]['html'][:160]}"
        for found in Axe().run(page).response["violations"]
        if found["impact"] in impacts
    ]


def phone_overflow(page):
    """By how many pixels the page would scroll sideways on a phone."""
    before = page.viewport_size
    page.set_viewport_size(PHONE)
    excess = page.evaluate("document.documentElement.scrollWidth - innerWidth")
    page.set_viewport_size(before)
    return max(excess, 0)


def assert_accessible(page):
    assert axe_findings(page) == [], page.url


def assert_fits_phone(page):
    assert phone_overflow(page) == 0, page.url
