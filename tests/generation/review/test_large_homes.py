"""A large registry keeps its home pages' figures between visits, and they are never stale."""

from datetime import UTC, date, datetime

import pytest
import time_machine
from django.core.cache import cache
from lxml import html

from accounts.queries import remembered
from core.db.locks import Area, locked
from generation.operations.no_data import record_no_data
from generation.operations.review import review_report, withdraw_report
from generation.queries import agenda as agendas
from generation.queries.agenda import Agenda
from generation.views.review.schedule import ScheduleListing
from tests.support.api import Api

TODAY = date(2024, 4, 5)


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    monkeypatch.setattr(remembered, "FEW_UNITS", 2)
    with time_machine.travel(datetime(2024, 4, 5, 12, tzinfo=UTC), tick=False) as clock:
        yield clock


@pytest.fixture
def units(world):
    """Birch is overdue, Ash and Cedar are due, and Alder is up to date."""
    world.set_policy(reporting_window_days=30)
    last = {"Cedar": "2024-02", "Birch": "2024-01", "Ash": "2024-02", "Alder": "2024-03"}
    found = {name: world.unit(name=name) for name in last}
    for name, month in last.items():
        world.report(found[name], month, 1)
    return found


def test_a_result_is_kept_until_a_write_that_could_bear_on_it(world, units):
    runs = []

    def is_worked_out(actor=world.qre, today=TODAY):
        before = len(runs)
        remembered.remembered(actor, today, "count", lambda: runs.append(1))
        return len(runs) > before

    assert [is_worked_out(), is_worked_out()] == [True, False]
    for area in Area:
        with locked(world.registry, area):
            pass
        assert is_worked_out() == (area in (Area.PEOPLE, Area.GENERATION))
    with pytest.raises(ZeroDivisionError), locked(world.registry, Area.GENERATION):
        raise ZeroDivisionError
    assert not is_worked_out()
    assert is_worked_out(world.holder)
    assert is_worked_out(today=date(2024, 4, 6))


def test_pages_show_each_change_at_once(world, units, clock):
    visits = [
        (world.client(world.qre), world.url("home")),
        (world.client(world.holder), world.url("home")),
    ]

    def shown():
        pages = (html.fromstring(client.get(url).content) for client, url in visits)
        return [" ".join(page.find(".//main").text_content().split()) for page in pages]

    def load(name):
        (verdict,) = world.load(world.row(units[name], "2024-03", 2), on="2024-04-05").verdicts
        return {"now": world.at("2024-04-05"), "report_pk": verdict.report_id, "revision": 1}

    def changes():
        report = load("Ash")
        yield
        withdraw_report(actor=world.qre, **report)
        yield
        review_report(actor=world.holder, decision="dispute", reason="Too high", **load("Cedar"))
        yield
        lost = {"begin": date(2024, 2, 1), "end": date(2024, 2, 29), "reason": "The logger burned"}
        birch = units["Birch"].generator_id
        record_no_data(actor=world.admin, now=report["now"], generator_id=birch, **lost)
        yield
        clock.move_to(datetime(2024, 4, 6, 12, tzinfo=UTC))
        yield

    before = shown()
    for _ in changes():
        after = shown()
        cache.clear()
        assert before != after == shown()
        before = after


def test_a_later_visit_works_out_only_the_meters_in_view(world, units, monkeypatch):
    monkeypatch.setattr(ScheduleListing, "page_size", 2)
    client, api = world.client(world.qre), Api(world.qre)

    def names(**query):
        page = html.fromstring(client.get(world.url("generation:schedule", **query)).content)
        return page.xpath("//td[contains(@class, 'name')]/a/text()")

    assert names(sort="name") == ["Alder", "Ash"]
    assert names(q="ced") == names(q=units["Cedar"].generator_id) == ["Cedar"]
    assert names(q="a", standing="due", sort="-name") == ["Cedar", "Ash"]
    assert names(q=" ") == ["Birch", "Ash"]
    by_number = api.results("reporting-schedule/")
    assert [each["name"] for each in by_number] == list(units)

    asked, plain = [], agendas.reporting_obligations
    monkeypatch.setattr(
        agendas, "reporting_obligations", lambda *given: asked.append(given[3]) or plain(*given)
    )
    assert names() + names(page=2) == ["Birch", "Ash", "Cedar", "Alder"]
    assert names(standing="due") == ["Ash", "Cedar"]
    assert names(standing="due", unit_class="J") == names(standing="never") == []
    first = api.get("reporting-schedule/", limit=1, standing="due").json()
    assert first["results"] == by_number[:1]
    assert first["next"]
    assert [len(pks) for pks in asked] == [2, 2, 2, 2]


def test_a_load_in_the_midst_of_a_request_leaves_no_gap(world, units):
    due = Agenda(world.qre, TODAY).having(standing="due")
    world.report(units["Ash"], "2024-03", 1)
    assert [each.name for each in due[:1]] == ["Cedar"]
