import pytest

from tests.support.browser import assert_accessible, assert_fits_phone, sign_in
from tests.support.pdf import pdf_text, scan_qr_code
from tests.support.world import PASSWORD, World

pytestmark = pytest.mark.browser

BENEFICIARY = "Зелёная энергия Ήλιος"


def test_from_issuance_to_the_public_page(page, live_server, settings):
    settings.SITE_URL = live_server.url
    world = World()
    buyer = world.organization("Buyer", is_holder=True)
    world.report(world.unit(name="Gusty Ridge"), "2024-01", "100.5")

    def press(name, role="button"):
        with page.expect_navigation():
            page.get_by_role("main").get_by_role(role, name=name).first.click()

    def spend(verb, quantity):
        page.goto(world.url("certificates:portfolio"))
        page.get_by_label("Select row 1").check()
        press(verb)
        page.get_by_label("Certificates, WEST-").fill(str(quantity))

    sign_in(page, world.admin.name, PASSWORD)
    page.goto(world.url("certificates:run_preview"))
    press("Issue 100 certificates")

    sign_in(page, world.holder.name, PASSWORD)
    spend("Transfer", 40)
    page.select_option("[name=receiver]", label="Buyer")
    press("Review the serial numbers")
    with page.expect_download():
        page.get_by_role("button", name="Download all as CSV").click()
    # Confirm works at once after a download, and the second of two clicks is dropped.
    stopped = page.evaluate("""() => [1, 2].map(() => {
        const submitter = document.querySelector("[value=confirm]");
        const event = new SubmitEvent("submit", {submitter, bubbles: true, cancelable: true});
        return !submitter.form.dispatchEvent(event);
    })""")
    assert stopped == [False, True]
    page.evaluate("dispatchEvent(new Event('pageshow'))")
    press("Transfer 40 certificates")
    offer = page.url

    sign_in(page, buyer.name, PASSWORD)
    page.goto(offer)
    press("Accept", "link")
    press("Accept the transfer")
    spend("Retire", 25)
    page.fill("[name=beneficiary]", BENEFICIARY)
    page.check("[name=beneficiary_public]")
    press("Review the serial numbers")
    press("Retire 25 certificates")
    with page.expect_download() as saved:
        page.get_by_role("link", name="PDF").click()
    statement = saved.value.path().read_bytes()
    assert BENEFICIARY in pdf_text(statement)

    page.context.clear_cookies()
    page.goto(scan_qr_code(statement))
    serials = "WEST-1001-CA-2024-01-1-1 to 25"
    shown = page.inner_text("body")
    for fact in ("Sign in", "25 MWh retired", BENEFICIARY, "Gusty Ridge", serials):
        assert fact in shown
    assert_accessible(page)
    assert_fits_phone(page)

    press("How to check it", "link")
    assert "wattledger verify_receipt FILE --key wattledger/west/" in page.inner_text("main")
    assert_accessible(page)
    assert_fits_phone(page)

    page.get_by_role("link", name="Overview").click()
    page.get_by_label("Serial number").fill("WEST-1001-CA-2024-01-1-20 to 60")
    press("Look up")
    rows = [row.split() for row in page.locator("tbody tr").all_inner_texts()]
    assert rows == [["20", "to", "25", "Retired", "6"], ["26", "to", "60", "Active", "35"]]
    assert "Buyer" not in page.inner_text("body")
