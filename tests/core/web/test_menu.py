import pytest
from lxml import html

from accounts.models import Organization
from core.actors import Party
from core.web.navigation import MENU, MenuItem, Section, menu_for
from generation.models import Upload
from incentives.operations.program import set_program
from tests.support.ledger import deposit, new_batch

HOLDER = ["Home", "Generation", "Certificates", "Statements", "Units", "Incentives", "Settings"]
QRE = ["Home", "Uploads", "Generation", "Certificates", "Units", "Incentives", "Settings"]
BOTH = ["Home", "Uploads", *HOLDER[1:]]
ADMINISTRATOR = [*HOLDER[:5], "Organizations", *HOLDER[5:]]


def frame(world, actor, url):
    return html.fromstring(world.client(actor).get(url, follow=True).text)


def entries(document):
    return document.xpath("//*[@id='menu']//li/a/text()")


def tabs(document):
    return document.xpath("//*[@class='section-tabs']/a/text()")


def current(document):
    return document.xpath("//*[@id='menu' or @class='section-tabs']//a[@aria-current]/text()")


@pytest.mark.parametrize("role", ["owner", "viewer"])
def test_no_menu_has_more_than_eight_entries_even_with_its_settings(world, role):
    set_program(actor=world.admin, now=world.at("2024-01-01"), is_on=True)
    world.unit(unit_class="I")
    both = world.organization("Both", is_holder=True, is_qre=True)
    menus = {world.holder: HOLDER, world.qre: QRE, both: BOTH, world.admin: ADMINISTRATOR}
    for number, (actor, expected) in enumerate(menus.items()):
        person = world.person(actor, f"person{number}", role=role)
        shown = entries(frame(world, person, world.url("home")))
        assert shown == expected and len(shown) <= 8


def test_an_organization_with_both_roles_has_each_page_once(world):
    both = world.organization("Both", is_holder=True, is_qre=True)
    urls = [tab.url for section in menu_for(both, "/") for tab in section.items]
    assert len(urls) == len(set(urls))


@pytest.mark.parametrize("status", ["applied", "suspended", "closed"])
def test_an_inactive_organization_has_only_settings_and_no_search_box(world, status):
    Organization.objects.filter(pk=world.qre.organization_id).update(status=status)
    document = frame(world, world.qre, world.url("home"))
    assert entries(document) == ["Settings"]
    assert tabs(document) == ["Organization", "Members", "API keys", "Webhooks", "SFTP"]
    assert not document.find_class("site-search")


def test_a_detail_page_marks_the_entry_and_tab_that_it_belongs_to(world):
    unit = world.unit()
    report = world.report(unit, "2024-01", 5)
    upload = Upload.objects.get()
    (holding,) = deposit(world, new_batch(unit, 5))
    for actor, page, marked in [
        (world.holder, ["home"], ["Home"]),
        (world.holder, ["search"], []),
        (world.holder, ["accounts:unit_meter", unit.pk], ["Units", "Generating units"]),
        (world.holder, ["generation:report", report.pk], ["Generation", "Generation reports"]),
        (world.holder, ["certificates:exports"], ["Certificates", "Imports and exports"]),
        (world.holder, ["certificates:trail", holding.pk], ["Statements", "Trace a certificate"]),
        (world.holder, ["accounts:invite"], ["Settings", "Members"]),
        (world.holder, ["generation:upload", upload.pk], ["Generation"]),
        (world.qre, ["generation:upload", upload.pk], ["Uploads", "Upload history"]),
        (world.admin, ["generation:upload", upload.pk], ["Generation", "Upload history"]),
    ]:
        assert current(frame(world, actor, world.url(*page))) == marked, page


@pytest.mark.parametrize(
    ("section", "entry"),
    [
        (Section.TOP, "Home"),
        (Section.UNITS, "Units"),
        (Section.INCENTIVES, "Incentives"),
        (Section.ORGANIZATION, "Settings"),
        (Section("Registry"), "Settings"),
    ],
)
def test_an_item_written_for_the_first_release_becomes_a_tab(world, monkeypatch, section, entry):
    item = MenuItem(section, "Mine", "accounts:mail_preferences", (Party.HOLDER,), 95)
    monkeypatch.setattr(MENU, "_entries", [*MENU, item])
    (opened,) = [one for one in menu_for(world.holder, world.url(item.url_name)) if one.is_open]
    assert (opened.label, opened.items[-1].label) == (entry, "Mine")
