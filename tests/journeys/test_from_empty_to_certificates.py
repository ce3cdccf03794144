"""A registry fills up with no command after the first two: only pages, and the links in mails."""

import re

import pytest
from django.utils import timezone
from playwright.sync_api import expect

from core.periods import add_months, month_end, month_start
from tests.support.browser import submit_sign_in
from tests.support.commands import run_command
from tests.support.people import authenticator_code
from tests.support.person import Person
from tests.support.world import PASSWORD

pytestmark = pytest.mark.browser

HOLDER, QRE = "Mesa Wind LLC", "Basin Metering"


def take_office(admin, password_url):
    admin.page.goto(password_url)
    admin.fill(password1=PASSWORD, password2=PASSWORD)
    admin.press("Change password")
    admin.page.get_by_role("link", name="Sign in").first.click()
    submit_sign_in(admin.page, admin.email, PASSWORD)
    admin.sees("Bring in the first organizations")

    admin.page.locator("summary", has_text=admin.email).click()
    admin.page.get_by_role("link", name="Two-factor sign-in").click()
    admin.open("Set it up")
    admin.fill(password=PASSWORD)
    admin.press("Confirm")
    admin.fill(code=authenticator_code(admin.main.locator(".secret").inner_text()))
    admin.press("Turn it on")
    admin.sees("10 of 10 are unused")
    admin.check_page()


def apply(person, site, name, *ticks):
    person.page.goto(site)
    person.open("Apply for an account")
    person.fill(name=name, email=person.email)
    for label in ticks:
        person.tick(label)
    person.press("Apply")
    person.follow_mail("Confirm your application")
    person.fill(your_name="Owner", password=PASSWORD, repeated=PASSWORD)
    person.press("Confirm and apply")
    person.sees("The application is with the registry's administrator")


def ask_for_more(admin, applicant, name):
    admin.follow_mail(f"{name}: applied")
    admin.check_page()
    admin.open("Ask for more")
    admin.fill(message="Who calibrates your meters?")
    admin.press("Ask for more")
    applicant.follow_mail("more information")
    applicant.sees("Who calibrates your meters?")
    applicant.check_page()
    applicant.open("Answer")
    applicant.fill(message="An accredited laboratory, yearly.")
    applicant.press("Answer")


def approve(admin, mail):
    admin.follow_mail(mail)
    admin.open("Approve")
    admin.press("Approve")


def register_unit(holder, name, commenced):
    holder.menu("Units", "Unit applications")
    holder.open("Register a unit")
    holder.fill(
        name=name,
        facility="Mesa",
        state="NM",
        technology="Onshore Wind Turbine",
        commenced=commenced.isoformat(),
        nameplate_mw="10",
        capacity_factor="0.4",
    )
    holder.main.locator("[name=fuel]").select_option("wind")
    holder.tick("Sold wholesale")
    holder.press("Submit")


def share_meter(holder):
    holder.menu("Units")
    holder.open("Mesa North")
    holder.open(re.compile("^Meter$"))
    holder.open("Add units")
    holder.tick("Select this page")
    holder.press("Add to the meter")
    holder.main.get_by_label("Mesa North").fill("60")
    holder.main.get_by_label("Mesa South").fill("40")
    holder.press("Share the meter")
    holder.sees("The units share the meter.")


def designate(holder, qre):
    holder.menu("Units")
    holder.open("Mesa North")
    holder.open("Designate a QRE")
    holder.main.locator("[name=qre_pk]").select_option(label=QRE)
    holder.press("Send the request")
    qre.follow_mail("report for")
    qre.tick("Select this page")
    qre.press(re.compile("^Accept$"))
    qre.main.get_by_label("Unit ID for").fill("MESA-1")
    qre.press("Accept")


def upload(qre, month, mwh):
    row = f"MESA-1,{month:%m/%Y},{month:%m/%d/%Y},{month_end(month):%m/%d/%Y},{mwh}"
    data = f"UNITID,Vintage,BeginDate,EndDate,TotalMWh\n{row}\n".encode()
    qre.menu("Uploads")
    file = {"name": "meters.csv", "mimeType": "text/csv", "buffer": data}
    qre.main.locator("[type=file]").set_input_files(file)
    qre.press("Upload Now")


def test_from_one_administrator_to_certificates(chromium, live_server, settings, mailoutbox):
    settings.SITE_URL = live_server.url
    month = add_months(month_start(timezone.now().date()), -2)
    people = [
        Person(chromium, mailoutbox, f"{box}@example.org") for box in ("admin", "owner", "qre")
    ]
    admin, holder, qre = people
    run_command("create_registry", "west", "--short-name", "WEST", "--preset", "nar")
    first = run_command("create_user", admin.email, "--administrator", "--json").json
    take_office(admin, first["password_url"])

    apply(holder, live_server.url, HOLDER, "Account holder:")
    apply(qre, live_server.url, QRE, "Qualified Reporting Entity", "Meter reader", "We attest")
    ask_for_more(admin, qre, QRE)
    approve(admin, f"{HOLDER}: applied")
    approve(admin, f"{QRE}: answered")

    holder.follow_mail("approved")
    for name in ("Mesa North", "Mesa South"):
        register_unit(holder, name, commenced=month)
    admin.menu("Home")
    admin.open("2 unit applications to approve")
    admin.tick("Select this page")
    admin.press("Approve")
    admin.press("Approve")
    share_meter(holder)
    designate(holder, qre)

    upload(qre, month, "2500.5")
    holder.follow_mail("1 report posted")
    holder.open(re.compile("^Accept$"))
    holder.press("Accept")

    admin.menu("Certificates", "Issuance runs")
    admin.open("Preview a run")
    admin.press("Issue 2,500 certificates")
    holder.follow_mail("2,500 certificates")
    holder.menu("Certificates")
    for name, quantity in (("Mesa North", "1,500"), ("Mesa South", "1,000")):
        expect(holder.main.get_by_role("row").filter(has_text=name)).to_contain_text(quantity)

    assert [error for person in people for error in person.console_errors] == []
    assert run_command("verify_ledger").status == 0
