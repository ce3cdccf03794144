"""A new program, its regulator, a late certification and an accepted filing, by pages alone."""

import re

import pytest
from django.utils import timezone

from accounts.models import Organization
from tests.support.browser import submit_sign_in
from tests.support.ledger import issue
from tests.support.person import Person
from tests.support.world import PASSWORD, World

pytestmark = [pytest.mark.browser, pytest.mark.django_db(transaction=True)]


def test_from_a_new_program_to_an_accepted_filing(chromium, live_server, mailoutbox):
    world = World()
    issue(world, 500)

    def signed_in(actor):
        person = Person(chromium, mailoutbox, actor.name)
        person.page.goto(live_server.url + world.url("home"))
        submit_sign_in(person.page, actor.name, PASSWORD)
        return person

    admin = signed_in(world.admin)
    admin.menu("Settings", "Programs")
    admin.open("Add a program")
    admin.fill(name="State Standard", code="RPS")
    admin.press("Add")
    admin.open("Add a regulator")
    admin.fill(name="Commission")
    admin.press("Add")
    admin.sees("Invite the first owner of Commission")

    regulator = signed_in(world.person(Organization._base_manager.get(name="Commission"), "staff"))
    regulator.open("Add the current period")
    regulator.open("Add a period")
    regulator.fill(year="2024", start="2024-01-01", end="2024-12-31")
    regulator.fill(first_vintage="2023-01", last_vintage="2024-12")
    regulator.fill(closes_on=f"{timezone.now().year + 1}-06-01")
    regulator.press("Add")
    regulator.open("Add a requirement")
    regulator.fill(name="Renewable", percent="20", payment_rate="50")
    regulator.press("Save")
    regulator.open("Add a carve-out")
    regulator.fill(name="Solar", percent="1.5", payment_rate="200")
    regulator.tick("Solar")
    regulator.press("Save")
    regulator.menu("Units")
    regulator.open("Enter an eligibility")
    regulator.fill(generator_id="1001", start="2020-01-01", certification_number="C-17")
    regulator.main.get_by_label("Program").select_option("RPS")
    regulator.tick("Also amend")
    regulator.press("Enter")
    regulator.press("Enter and amend 1 issued batch")

    holder = signed_in(world.holder)
    holder.menu("Statements", "Obligations")
    holder.open("State your sales")
    holder.main.get_by_label("Program and year").select_option(label="State Standard, 2024")
    holder.fill(sales_wh="1000")
    holder.press("Save")
    holder.check_page()
    holder.open("Retire what is needed")
    holder.sees("You, the administrator and Commission")
    holder.press("Retire 185 certificates")
    holder.open("File")
    holder.press("File")

    regulator.menu("Home")
    regulator.open("1 filing to accept or return")
    regulator.open(re.compile(r"Filing \d"))
    regulator.sees("$3,000.00")
    regulator.check_page()
    regulator.open("Accept")
    regulator.press("Accept")
    holder.page.reload()
    holder.sees("Accepted")
    assert admin.console_errors + regulator.console_errors + holder.console_errors == []
