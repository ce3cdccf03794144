import csv
import re

import pytest
from lxml import etree

from intervals.formats.green_button_writer import ESPI
from intervals.inspection import describe
from intervals.series import Series
from tests.intervals.samples import KWH, as_xml, few, month, only_error, only_series, read
from tests.support.reference_data import DATA, needs_reference_data

SERIES = few(1, 2, 3)
PLAIN = as_xml(SERIES)


def entries(text):
    return [f"<entry>{part.partition('</entry>')[0]}</entry>" for part in text.split("<entry>")[1:]]


def feed(*parts):
    return f'<feed xmlns="http://www.w3.org/2005/Atom">{"".join(parts)}</feed>'


def with_flow(series, flow):
    return flows((flow, series))


@needs_reference_data
def test_the_utilities_files_give_their_expected_results():
    folder = DATA / "green-button"
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        found = describe(read((folder / row["file"]).read_bytes()))
        expected = [(int(row["readings"]), int(row["total_wh"]))] if row["readings"] else []
        assert [(s["readings"], s["total_wh"]) for s in found["series"]] == expected, row["file"]
        assert bool(found["errors"]) == (not expected)


@needs_reference_data
@pytest.mark.parametrize("series", [month(11, minutes=60), few(1, -2)], ids=["reverse", "net"])
def test_exported_resources_are_valid_against_the_schema(series):
    schema = etree.XMLSchema(file=str(DATA / "green-button" / "usage.xsd"))
    resources = etree.fromstring(as_xml(series).encode()).findall(f".//{{*}}content/{{{ESPI}}}*")
    assert len(resources) >= 4
    for resource in resources:
        schema.assertValid(resource)


def test_the_order_of_entries_does_not_matter():
    series = month(6, minutes=60)
    assert only_series(feed(*reversed(entries(as_xml(series))))) == series


def test_identical_repeats_count_once_and_others_stay_duplicates():
    block = entries(PLAIN)[-1]
    found = read(feed(*entries(PLAIN), block))
    assert found.submissions[0].series == SERIES
    assert "counted once (3 left out)" in found.notes[0]
    assert (
        len(read(feed(*entries(PLAIN), block.replace(">2000000<", ">5<"))).channels[0].series) == 4
    )


def test_the_multiplier_is_applied():
    text = as_xml(SERIES).replace("Multiplier>-3", "Multiplier>3").replace("000000</v", "</v")
    assert only_series(text) == SERIES


def test_outflow_is_reverse_less_forward_and_net_flips():
    both = feed(*entries(with_flow(few(1, 0, 5), 1)), *entries(PLAIN))
    assert only_series(both) == few(0, 2, -2)
    assert [s["total_wh"] for s in describe(read(both))["series"]] == [6_000, 6_000]
    assert only_series(with_flow(SERIES, 4)) == few(-1, -2, -3)
    assert read(with_flow(SERIES, 1)).submissions[0].forward_only
    assert not read(both).submissions[0].forward_only


def flows(*pairs):
    """A feed of one usage point. Each pair is a flowDirection and the values as written."""
    parts = []
    for number, (flow, series) in enumerate(pairs):
        text = as_xml(Series.regular(series.start, series.seconds, [0] * len(series)))
        text = text.replace("<flowDirection>19", f"<flowDirection>{flow}")
        text = text.replace("<value>0<", "<value>{}<").format(*series.values)
        parts += entries(re.sub("(MeterReading|ReadingType)/", rf"\1/{number}-", text))
    return feed(*parts)


def faults(text):
    return read(text).submissions[0].series.faults


def test_a_reading_repeated_under_another_meter_reading_counts_once():
    later = Series.regular(SERIES.start + 900, 900, [2 * KWH, 3 * KWH, 4 * KWH])
    found = read(flows((19, SERIES), (19, later)))
    assert found.submissions[0].series == few(1, 2, 3, 4)
    assert "counted once (2 left out)" in found.notes[0]
    assert len(only_series(flows((19, SERIES), (19, few(1, 2, 9))))) == 4


def test_a_flow_is_not_dropped_for_having_a_longer_interval():
    quarters = few(1, 2, 3, 4)
    hour, earlier = (Series.regular(quarters.start - lag, 3600, [KWH]) for lag in (0, 3600))
    for fine, coarse in ((19, 1), (1, 19)):
        assert list(faults(flows((fine, quarters), (coarse, hour))).details) == ["interval_length"]
    assert only_series(flows((1, quarters), (4, hour))) == hour.negated()
    assert only_series(flows((19, quarters), (19, hour))) == quarters
    assert only_series(flows((19, quarters), (1, earlier))) == quarters


def test_a_sign_that_contradicts_the_direction_is_a_fault():
    assert list(faults(flows((19, few(0, -2, -3)))).instants["format"]) == list(SERIES.ends[1:])
    assert only_series(flows((19, few(-1, 2, 3)))) == few(-1, 2, 3)
    net_as_forward = flows((1, few(5, -2, 0)), (19, few(0, 2, 0)))
    assert list(faults(net_as_forward).instants["format"]) == [SERIES.ends[1]]


def test_each_usage_point_keeps_its_own_readings():
    found = read(feed(*entries(as_xml(few(9, 9), meter="M 2")), *entries(PLAIN)))
    assert {s.usage_point: s.series for s in found.submissions} == {"M 2": few(9, 9), "M-1": SERIES}


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("<uom>72", "<uom>38", "demand in watts"),
        ("<uom>72</uom>", "", "has no uom"),
        ("<commodity>1", "<commodity>7", "not electricity"),
        ("Behaviour>4", "Behaviour>1", "register readings"),
        ("<flowDirection>19", "<flowDirection>20", "flowDirection “20”"),
        ('"self" href="/espi/1_1/resource/ReadingType/19', '"self" href="x', "no ReadingType"),
        ("Multiplier>-3", "Multiplier>99", "powerOfTenMultiplier"),
        ("<feed", '<!DOCTYPE feed [<!ENTITY a "b">]><feed', "no DTD"),
        ("</value>", "</valu>", "Line 23, IntervalBlock/IntervalReading/value"),
        ("<author>", "<a>" * 49 + "<author>", "more than 50 deep"),
    ],
)
def test_what_cannot_be_read_says_why(old, new, reason):
    assert reason in only_error(PLAIN.replace(old, new, 1))


def test_fifty_deep_is_within_the_limit():
    assert only_series(PLAIN.replace("<author>", "<a>" * 49 + "</a>" * 49 + "<author>")) == SERIES
