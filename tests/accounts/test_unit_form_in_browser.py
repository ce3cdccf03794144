import pytest
from playwright.sync_api import expect

from accounts.models import UnitApplication
from tests.support.browser import assert_accessible, sign_in
from tests.support.world import PASSWORD, World


@pytest.mark.browser
def test_the_class_follows_the_typing_and_a_draft_is_kept(page):
    world = World()
    sign_in(page, world.holder.name, PASSWORD)
    page.goto(world.url("accounts:register_unit"))
    page.get_by_label("Customer-sited").check()
    page.get_by_label("Capacity factor").fill("0.25")
    for nameplate, unit_class in (("0.01", "J"), ("0.361", "H")):
        page.get_by_label("Nameplate capacity").fill(nameplate)
        expect(page.locator("#outcome strong")).to_have_text(unit_class, timeout=20_000)
    assert_accessible(page)
    page.get_by_role("button", name="Save draft").click()
    expect(page.get_by_text("The draft is saved")).to_be_visible(timeout=20_000)
    with world.scope():
        assert UnitApplication.objects.get().unit_class == "H"
