"""Each code, just inside and just outside its boundary."""

from datetime import date
from decimal import Decimal

import pytest

from accounts.models import Designation
from core.errors import Forbidden
from generation.models import ExceptionReport, Report

LATER = "2016-06-01"


def codes(result):
    return [verdict.code or verdict.outcome for verdict in result.verdicts]


def test_unit_ids_are_text_and_the_senders_own_come_first(world):
    other = world.organization("Other", is_qre=True)
    ours, theirs = world.unit("007"), world.unit("007", qre=other)
    result = world.load(world.row("007", "2015-01", 1), world.row("7", "2015-01", 1), on=LATER)
    assert codes(result) == ["posted", "unknown_unit"]
    world.load(world.row("007", "2015-01", 2), on=LATER, by=other)
    assert dict(Report.objects.values_list("unit", "wh")) == {ours.pk: 10**6, theirs.pk: 2 * 10**6}


def test_an_inactive_unit_is_unknown(world):
    unit = world.unit("A", is_active=False)
    result = world.load(world.row("A", "2015-01", 1), world.row(unit, "2015-01", 1), on=LATER)
    assert codes(result) == ["unknown_unit"] * 2


def test_the_administrator_needs_the_generator_id_where_a_unit_id_is_shared(world):
    unit = world.unit("A")
    world.unit("A", qre=world.organization("Other", is_qre=True))
    rows = world.row("A", "2015-01", 1), world.row(unit, "2015-01", 1)._replace(unit_id="A")
    assert codes(world.load(*rows, on=LATER, by=world.admin)) == ["ambiguous_unit", "posted"]


def test_designation_is_judged_on_the_end_date_and_files_an_exception(world):
    unit = world.unit(qre=None, name="Secret Mesa")
    world.designate(unit, world.qre, "A", start="2015-01-31", end="2015-03-30")
    result = world.load(*(world.row("A", f"2015-0{m}", 1) for m in (1, 2, 3)), on=LATER)
    assert codes(result) == ["posted", "posted", "not_designated"]
    assert "Secret Mesa" not in result.verdicts[2].message + str(world.letters(world.qre))
    filed = ExceptionReport.objects.get()
    assert (filed.unit, filed.given_unit_id, filed.line) == (unit, "A", 4)
    assert world.letters(world.admin)[0].subject == "[WEST] 1 exception report from QRE"


def test_a_designation_that_was_only_requested_does_not_count(world):
    unit = world.unit("A")
    Designation.objects.update(status="requested")
    assert codes(world.load(world.row(unit, "2015-01", 1), on=LATER)) == ["not_designated"]


def test_a_unit_id_that_passed_to_another_unit_means_the_one_of_its_time(world):
    old, new = world.unit(qre=None), world.unit(qre=None)
    world.designate(old, world.qre, "A", end="2015-01-31")
    world.designate(new, world.qre, "A", start="2015-02-01")
    world.load(world.row("A", "2015-01", 1), world.row("A", "2015-02", 1), on=LATER)
    assert list(Report.objects.order_by("vintage").values_list("unit", flat=True)) == [
        old.pk,
        new.pk,
    ]


def test_a_qre_cannot_take_over_anothers_report(world):
    unit, successor = world.unit(qre=None), world.organization("Successor", is_qre=True)
    world.designate(unit, world.qre, "A", end="2015-01-14")
    world.designate(unit, successor, "B", start="2015-01-15")
    world.load(world.row("A", "2015-01", 1, end="2015-01-14"), on=LATER)
    assert codes(world.load(world.row("B", "2015-01", 2), on=LATER, by=successor)) == ["overlap"]


def test_the_two_ids_must_agree(world):
    row = world.row(world.unit("A"), "2015-01", 1)._replace(unit_id="B")
    assert codes(world.load(row, on=LATER)) == ["unit_id_mismatch"]


def test_a_shared_meter_is_reported_on_its_primary_unit(world):
    world.share_meter(world.unit("A"), world.unit("B"), start="2015-02-01")
    result = world.load(world.row("B", "2015-01", 1), world.row("B", "2015-02", 1), on=LATER)
    assert codes(result) == ["posted", "not_primary_unit"]
    assert "unit ID A" in result.verdicts[1].message


def test_all_duplicates_are_rejected_and_named_as_the_cause_of_the_gap(world):
    world.unit("A")
    rows = [world.row("A", month, 1) for month in ("2015-01", "2015-02", "2015-02", "2015-03")]
    result = world.load(*rows, on=LATER)
    assert codes(result) == ["posted", "duplicate_row", "duplicate_row", "gap"]
    assert "02/01/2015 to 02/28/2015 unreported, because line 3" in result.verdicts[3].message


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ({"unit_id": "X"}, "unit_id_mismatch"),
        ({"generator_id": None, "unit_id": "B"}, "not_primary_unit"),
        ({"begin": date(2014, 2, 1)}, "period_too_long"),
    ],
)
def test_a_gap_names_the_line_that_should_have_filled_it(world, fault, code):
    unit = world.unit("A")
    world.share_meter(unit, world.unit("B"))
    january, february, march = (world.row(unit, f"2015-0{month}", 1) for month in (1, 2, 3))
    result = world.load(january, february._replace(**fault), march, on=LATER)
    assert codes(result) == ["posted", code, "gap"]
    assert "because line 3" in result.verdicts[2].message


def test_a_new_qre_is_not_told_to_fill_the_former_ones_gap(world):
    unit, successor = world.unit(qre=None), world.organization("Successor", is_qre=True)
    world.designate(unit, world.qre, "A", end="2015-02-28")
    world.designate(unit, successor, "B", start="2015-03-01")
    world.report(unit, "2015-01", 1)
    (march,) = world.load(world.row("B", "2015-03", 1), on=LATER, by=successor).verdicts
    assert march.code == "gap"
    assert "ask the account holder" in march.message


@pytest.mark.parametrize(
    ("unit_class", "grace", "vintage", "begin", "end", "expected"),
    [
        ("A", 0, "2015-01", "2015-01-10", "2015-01-10", "posted"),
        ("A", 0, "2015-01", "2015-01-10", "2015-01-09", "bad_period"),
        ("A", 0, "2015-01", "2015-01-31", "2015-02-27", "posted"),
        ("A", 0, "2015-01", "2015-02-01", "2015-02-27", "vintage_mismatch"),
        ("A", 0, "2015-02", "2015-01-02", "2015-02-01", "posted"),
        ("A", 0, "2015-02", "2015-01-01", "2015-01-31", "vintage_mismatch"),
        ("A", 0, "2015-01", "2015-01-01", "2015-02-01", "period_too_long"),
        ("A", 0, "2015-01", "2015-01-31", "2015-02-28", "period_too_long"),
        ("A", 2, "2015-01", "2015-01-01", "2015-02-02", "posted"),
        ("A", 2, "2015-01", "2015-01-01", "2015-02-03", "period_too_long"),
        ("D", 0, "2015-03", "2015-01-01", "2015-03-31", "posted"),
        ("G", 0, "2015-03", "2015-01-01", "2015-04-01", "period_too_long"),
        ("J", 0, "2015-12", "2015-01-01", "2015-12-31", "posted"),
        ("J", 0, "2015-12", "2015-01-01", "2016-01-01", "period_too_long"),
        ("A", 0, "2016-05", "2016-05-02", "2016-05-31", "posted"),
        ("A", 0, "2016-05", "2016-05-02", "2016-06-01", "future_period"),
        ("A", 0, "2014-11", "2014-11-02", "2014-12-01", "posted"),
        ("A", 0, "2014-11", "2014-11-02", "2014-11-30", "before_commencement"),
    ],
)
def test_periods(world, unit_class, grace, vintage, begin, end, expected):
    world.set_policy(period_grace_days=grace)
    unit = world.unit(unit_class=unit_class, commenced=date(2014, 12, 1))
    row = world.row(unit, vintage, 1, begin=begin, end=end)
    assert codes(world.load(row, on=LATER)) == [expected]


@pytest.mark.parametrize(
    ("today", "sender", "adjustment", "expected"),
    [
        ("2015-04-16", "qre", False, "posted"),
        ("2015-04-17", "qre", False, "window_closed"),
        ("2015-04-17", "qre", True, "posted"),
        ("2017-01-30", "qre", True, "posted"),
        ("2017-01-31", "qre", True, "too_old"),
        ("2017-01-31", "qre", False, "too_old"),
        ("2017-01-31", "admin", False, "posted"),
    ],
)
def test_deadlines_count_from_the_month_end(world, today, sender, adjustment, expected):
    world.set_policy(reporting_window_days=75)
    row = world.row(world.unit(), "2015-01", 1, end="2015-01-20")
    result = world.load(row, on=today, by=getattr(world, sender), adjustment=adjustment)
    assert codes(result) == [expected]


def test_rows_post_in_date_order_and_earlier_ones_latest_first(world):
    unit = world.unit()
    world.report(unit, "2015-04", 1)
    rows = [world.row(unit, f"2015-0{month}", 1) for month in (6, 1, 5, 3, 2)]
    assert codes(world.load(*rows, on=LATER)) == ["posted"] * 5


@pytest.mark.parametrize(
    ("begin", "end", "expected"),
    [
        ("2015-03-31", "2015-04-29", "overlap"),
        ("2015-04-02", "2015-04-30", "gap"),
        ("2015-01-02", "2015-02-01", "overlap"),
        ("2015-01-01", "2015-01-30", "gap"),
        ("2015-02-01", "2015-02-27", "gap"),
        ("2015-02-10", "2015-02-12", "overlap"),
        ("2015-03-01", "2015-03-20", "posted"),
    ],
)
def test_overlaps_and_gaps_on_both_sides(world, begin, end, expected):
    unit = world.unit()
    world.load(world.row(unit, "2015-02", 1), world.row(unit, "2015-03", 1), on=LATER)
    row = world.row(unit, begin[:7], 1, begin=begin, end=end)
    assert codes(world.load(row, on=LATER)) == [expected]


def test_a_unit_is_not_counted_on_two_meters(world):
    primary, joiner = world.unit(), world.unit()
    world.load(world.row(joiner, "2015-01", 1, end="2015-01-14"), on=LATER)
    world.share_meter(primary, joiner, start="2015-01-15", end="2015-02-14")
    assert codes(world.load(world.row(primary, "2015-01", 1), on=LATER)) == ["overlap"]
    halves = [
        world.row(primary, "2015-01", 1, end="2015-01-14"),
        world.row(primary, "2015-01", 1, begin="2015-01-15", end="2015-02-14"),
    ]
    assert codes(world.load(*halves, on=LATER)) == ["posted"] * 2
    too_early = world.row(joiner, "2015-02", 1, begin="2015-02-14")
    assert codes(world.load(too_early, on=LATER)) == ["overlap"]
    back_on_its_own = world.row(joiner, "2015-02", 1, begin="2015-02-15")
    assert codes(world.load(back_on_its_own, on=LATER)) == ["posted"]


@pytest.mark.parametrize(
    ("rating", "mwh", "expected"),
    [
        ({}, "3794.4", "posted"),
        ({}, "3794.400001", "infeasible"),
        ({}, "-3794.4", "posted"),
        ({}, "-3794.400001", "infeasible"),
        ({}, "0", "posted"),
        ({"max_annual_mwh": Decimal(1000)}, "86.630136", "posted"),
        ({"max_annual_mwh": Decimal(1000)}, "86.630137", "infeasible"),
    ],
)
def test_the_feasibility_limit_is_exact(world, rating, mwh, expected):
    row = world.row(world.unit(**rating), "2015-01", mwh)
    assert codes(world.load(row, on=LATER)) == [expected]


def test_feasibility_sums_the_units_that_had_commenced_and_shows_its_formula(world):
    primary = world.unit()
    world.share_meter(primary, world.unit(nameplate_mw=Decimal(2), commenced=date(2015, 2, 28)))
    rows = [world.row(primary, month, 9000) for month in ("2015-01", "2015-02")]
    january, february = world.load(*rows, on=LATER, infeasible="continue").verdicts
    assert january.message.endswith(": 10 MW × 0.5 × 24 h × 31 days × 1.02 = 3,794.4 MWh.")
    assert "(10 MW × 0.5 + 2 MW × 0.5) × 24 h × 28 days × 1.02 = 4,112.64" in february.message


def test_a_holder_loads_only_its_class_i_and_j_units(world):
    large = world.unit("L")
    with pytest.raises(Forbidden):
        world.load(world.row(large, "2015-01", 1), on=LATER, by=world.holder)
    small = world.unit(qre=None, unit_class="I")
    rows = world.row(str(small.generator_id), "2015-01", 1), world.row("L", "2015-01", 1)
    assert codes(world.load(*rows, on=LATER, by=world.holder)) == ["posted", "not_designated"]
