"""Driving Chromium. The fixtures `chromium` and `page` are in tests/conftest.py."""

import shutil
from contextlib import contextmanager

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
