"""Leaving a field out, or giving an unknown code, never switches a check off in silence."""

import pytest
from lxml import etree

from incentives.rules.grading import SampleMeter, grade
from intervals.formats.contents import ReadingType
from intervals.formats.green_button_writer import ESPI
from intervals.models import IntervalReport
from intervals.report_files import export_report
from intervals.series import Series
from tests.intervals.samples import (
    KWH,
    as_csv,
    as_edi,
    as_json,
    as_xml,
    enveloped,
    few,
    month,
    read,
    recounted,
)
from tests.intervals.test_checks import checks
from tests.intervals.test_green_button import entries, feed, flows
from tests.intervals.test_loading import failures, finding
from tests.support.commands import run_command
from tests.support.intervals import load, solar_unit
from tests.support.reference_data import DATA, needs_reference_data

JUNE = month(6, minutes=60)
EDI, XML = as_edi(JUNE), as_xml(JUNE)
JSON = as_json(JUNE, register=100 * KWH)
REGISTER_DATE = '"MonthlyRegistryDate": "2024-07-01T00:00:00-06:00"'
OTHER_LOOP = EDI[EDI.index("PTD") : EDI.index("SE*")].replace("M-1", "M-9")


def flaws(text, **facts):
    """Each check that failed or warned."""
    found = checks(text, interval_minutes=60, **facts).values()
    return {c.code: c.result.value for c in found if c.result in ("failed", "warning")}


def test_whole_files_draw_no_remark():
    assert [flaws(text) for text in (EDI, enveloped(EDI), XML, JSON)] == [{}] * 4


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("*20241202*C1", "**C1", "BPT03 is missing"),
        ("*20241202*", "*20241302*", "BPT03 is “20241302”, not a date"),
        ("*C1*", "*DD*", "BPT04 is “DD”, not C1"),
        ("*1900*1~", "~", "BPT08 is missing; BPT09 is missing"),
        ("N1*55**1*42**41~", "", "N1 55 is missing"),
        ("**1*42**41", "**9***40", "N103 is “9”, not 1; N104 is missing; N106 is “40”"),
        ("***OZ*EL", "", "PTD04 is missing; PTD05 is missing"),
        ("DTM*150****DT*202406010600~", "", "DTM 150 is missing"),
        ("DTM*151****DT*202407010600~", "", "DTM 151 is missing"),
        ("REF*JH*A~", "", "REF JH is missing"),
        ("REF*MG*M-1~", "REF*MG~", "REF MG is missing"),
        ("DTM*151****DT*202406010800", "DTM*MRR****DT*202406010800", "is “MRR”, not 151"),
    ],
)
def test_a_departure_from_the_edi_guide_is_a_warning_that_names_it(old, new, named):
    check = checks(recounted(EDI.replace(old, new, 1)), interval_minutes=60)["format"]
    assert (check.result, named in check.message) == ("warning", True)


@pytest.mark.parametrize(
    ("old", "new", "found"),
    [
        ("QTY*32*0.1~", "QTY**0.1~", {"quality": "failed"}),
        ("QTY*32*0.1~", "QTY*32*0**NV~", {"format": "failed"}),
        ("QTY*32*0.1~", "QTY*32*0.1~MEA*AA*PRQ*0.1*KH***22~", {}),
        ("QTY*32*0.1~", "QTY*32*0.1~MEA**PRQ*0.1*KH***39~", {"quality": "warning"}),
        ("QTY*32*0.1~", "MEA*EE~QTY*32*0.1~", {"quality": "failed"}),
        ("151****DT*202406010800", "150****DT*202406010700", {}),
        ("151****DT*202406010800", "150****DT*202406010800", {"duplicate": "failed"}),
        ("SE*", OTHER_LOOP.replace("KH060", "KW060") + "SE*", {"format": "failed"}),
        ("SE*", OTHER_LOOP.replace("OZ*EL", "OZ*E") + "SE*", {"format": "failed"}),
        ("SE*", OTHER_LOOP.replace("KH060", "K1060") + "SE*", {}),
        (
            "SE*",
            OTHER_LOOP.replace("H*A", "H*S").replace("*0.1", "*-1") + "SE*",
            {"format": "failed"},
        ),
        ("SE*", "PTD*PM***OZ*EL~REF*JH*S~SE*", {"format": "failed"}),
        ("SE*", "PTD*PM***OZ*EL~REF*MT*KHMON~SE*", {"format": "failed"}),
        ("SE*", "PTD*PM***OZ*EL~REF*MT*KHMON~QTY*KA*72~SE*", {"sum": "warning"}),
        ("SE*", "PTD*SU~REF*JH*I~REF*MT*KHMON~QTY*32*9~PTD*PM~REF*JH*I~SE*", {"sum": "warning"}),
    ],
    ids=range(15),
)
def test_edi_codes_that_bear_on_the_energy(old, new, found):
    assert flaws(recounted(EDI.replace(old, new, 1))) == found


def test_the_data_transfer_test_holds_a_provider_to_the_guide():
    meter = SampleMeter("PV-1", "M-1", 1, few(1, 2))
    text = as_edi(meter.series)
    assert list(grade(read(text), [meter], "42")) == []
    (difference,) = grade(read(text.replace("*C1*", "**")), [meter], "42")
    assert "BPT04 is missing" in difference.message


def test_an_interchange_must_say_that_it_is_production_data():
    found = [flaws(enveloped(EDI).replace("*P*>", f"*{usage}*>")) for usage in ("t", "I", "")]
    assert found == [{"quality": "failed"}, {"format": "warning"}, {"format": "warning"}]


def test_every_loop_needs_its_meter_and_one_of_several_its_role(world):
    solar_unit(world, interval_minutes=60)
    both = EDI.replace("SE*", OTHER_LOOP.replace("JH*A", "JH*S") + "SE*")
    for text in (as_edi(JUNE, meter_number=""), both.replace("REF*MG*M-9~", "")):
        result = load(world, recounted(text))
        assert failures(result) == ["identity"]
        assert "no REF MG" in finding(result, "identity")["message"]
    assert failures(load(world, recounted(both.replace("REF*JH*A~", "")))) == ["format"]


@pytest.mark.parametrize(
    ("old", "new", "found"),
    [
        ("07-01T00:00:00-06:00", "06-28T00:00:00-06:00", {}),
        ("07-01T00:00:00-06:00", "06-27T23:59:00-06:00", {"sum": "warning"}),
        ("07-01T00:00:00-06:00", "07-04T00:01:00-06:00", {"sum": "warning"}),
        (REGISTER_DATE, '"Notes": "Test"', {"sum": "warning"}),
        (f"100, {REGISTER_DATE}", "101.5", {"sum": "failed"}),
        ('NetEnergy": 100', 'NetEnergy": null', {"sum": "failed"}),
        ("MonthlyNetEnergy", "Register", {"sum": "failed", "format": "warning"}),
        ('"Interval": 60,', "", {"interval_length": "failed"}),
        ('"Interval"', '"Unit": "Wh", "Interval"', {"format": "warning"}),
        ('"Interval"', '"IsTest": true, "Interval"', {"format": "warning", "quality": "failed"}),
        ("0.1,", '0.1, "Estimated": false,', {"format": "warning"}),
        ("0.1,", '0.1, "Quality": "Estimated",', {"format": "warning", "quality": "failed"}),
    ],
)
def test_clean_peak_members(old, new, found):
    result = flaws(JSON.replace(old, new, 1), previous_register=28 * KWH)
    # At the default interval, hourly readings also miss the count and the start.
    assert {code: result[code] for code in result.keys() - {"complete", "period_start"}} == found


def test_the_sum_check_cannot_be_dropped_by_changing_the_format_or_the_order(world):
    solar_unit(world, interval_minutes=60)
    world.set_policy(interval_deadline_days=None)

    def sum_of(write, number, **options):
        text = write(month(number, minutes=60), **options)
        return finding(load(world, text, on="2024-11-02", generator_id=1), "sum")["result"]

    assert sum_of(as_json, 2) == "warning"
    assert sum_of(as_json, 3, register=100 * KWH) == "skipped"
    assert sum_of(as_json, 4) == "failed"
    assert sum_of(as_csv, 4) == "warning"
    assert sum_of(as_json, 5, register=900 * KWH) == "warning"
    assert sum_of(as_edi, 6, total=72 * KWH) == "passed"
    assert sum_of(as_edi, 7, reference="R7") == "warning"
    # February again, now with a register that March's readings do or do not follow from.
    assert sum_of(as_json, 2, register=50 * KWH) == "warning"
    assert sum_of(as_json, 2, register=25_700_000) == "skipped"


def marked(text, *codes):
    marks = "".join(f"<ReadingQuality><quality>{code}</quality></ReadingQuality>" for code in codes)
    return text.replace("<IntervalReading>", f"<IntervalReading>{marks}", 1)


def by_default(code, text=XML):
    return text.replace(
        "<flowDirection>", f"<defaultQuality>{code}</defaultQuality><flowDirection>"
    )


@pytest.mark.parametrize(
    ("codes", "found"),
    [
        (("", 0, 17, 18, 19, "validated"), {}),
        ((7, 8, 9, 10, 12, 13, 15, "010", "8.0", "Estimated"), {"quality": "failed"}),
        ((11, 14, 16, 1, 99, "n/a"), {"quality": "warning"}),
    ],
)
def test_green_button_quality_codes(codes, found):
    for code in codes:
        assert flaws(marked(XML, 17, code)) == flaws(by_default(code)) == found, code


def test_a_quality_is_found_wherever_it_is_written():
    every = XML.replace("<timePeriod>", "<ReadingQuality><quality/></ReadingQuality><timePeriod>")
    for text in (
        by_default(10, every),
        XML.replace("<timePeriod>", "<ReadingQuality>10</ReadingQuality><timePeriod>", 1),
        XML.replace("<interval>", "<quality>10</quality><interval>", 1),
    ):
        assert flaws(text) == {"quality": "failed"}
    assert flaws(by_default(10, every.replace("<quality/>", "<quality>19</quality>"))) == {}
    assert list(checks(marked(XML, 14), interval_minutes=60)["quality"].instants) == [JUNE.ends[0]]


def test_what_a_reading_type_leaves_open_is_a_warning():
    rising = as_xml(Series.regular(JUNE.start, 3600, range(720)))
    for text in (
        XML.replace("<powerOfTenMultiplier>-3</powerOfTenMultiplier>", "").replace("000</v", "</v"),
        XML.replace("<kind>12", "<kind>3"),
        XML.replace("<uom>", "<dataQualifier>8</dataQualifier><uom>"),
        XML.replace("<uom>", "<phase>128</phase><uom>"),
        rising.replace("<accumulationBehaviour>4</accumulationBehaviour>", ""),
    ):
        assert flaws(text) == {"format": "warning"}
    inflow = flows((1, JUNE))
    for edit, found in {
        ("<uom>72</uom>", ""): {"complete": "warning"},
        ("Behaviour>4", "Behaviour>1"): {"complete": "warning"},
        ("IntervalReading>", "Nothing>"): {"complete": "warning"},
        ("<uom>72", "<uom>38"): {},
    }.items():
        assert flaws(feed(*entries(XML), *entries(inflow.replace(*edit)))) == found


def test_an_export_says_of_the_readings_what_their_file_said(world):
    solar_unit(world, interval_minutes=60)

    def exported(report):
        return export_report(IntervalReport.objects.get(pk=report.pk), "xml").content

    def type_of(text):
        return read(text).submissions[0].reading_type

    source = ReadingType("https://u.example/ReadingType/7?a=1&b", "urn:uuid:7", 'Sent <"kWh">', 19)
    text = marked(as_xml(month(3, months=2, minutes=60), source=source), 14, 17)
    march, april = load(world, text).reports
    assert type_of(exported(march)) == type_of(text) != source
    assert type_of(exported(april)) == source
    if DATA.is_dir():
        schema = etree.XMLSchema(file=str(DATA / "green-button" / "usage.xsd"))
        for resource in etree.fromstring(exported(march)).findall(f".//{{*}}content/{{{ESPI}}}*"):
            schema.assertValid(resource)
    IntervalReport.objects.update(reading_type=None)  # As release 0.1.0 stored them.
    assert type_of(exported(march)) == type_of(text)

    (may,) = load(world, as_edi(month(5, minutes=60))).reports
    assert b"uality" not in exported(may)
    inflow = marked(flows((1, month(6, minutes=60, value=5))), 14)
    (june,) = load(world, feed(*entries(by_default(19)), *entries(inflow))).reports
    net = type_of(exported(june))
    assert (net.default_quality, net.qualities) == (None, ((JUNE.start, JUNE.ends[0], (14,)),))


@needs_reference_data
def test_the_faulty_reference_files_give_their_right_results(db):
    folder = DATA / "interval-faults"
    policy = ("--set", "adjustment_limit_days=none", "--set", "interval_deadline_days=none")
    run_command("create_registry", "pv", "--short-name", "PV", "--preset", "nar", *policy)
    assert run_command("import_units", folder / "units.csv").status == 0

    def send(name, *options):
        who = ("--as", "Sample Provider", "--as-of", "2026-12-02", "--json")
        (report,) = run_command("load_intervals", folder / name, *who, *options).json["reports"]
        return report["total_wh"], {c["code"]: c["result"] for c in report["checks"]}

    def failed(*arguments):
        return [code for code, result in send(*arguments)[1].items() if result == "failed"]

    def issued():
        return run_command("issue_certificates", "--as-of", "2026-12-20", "--json").json[
            "certificates"
        ]

    for name, wh in (("two-meters", 434_880_000), ("station-service", 233_280_000)):
        assert failed(f"{name}.edi") == []
        assert send(f"{name}-corrected.edi")[0] == wh
    assert failed("no-meter-number.edi") == ["identity"]
    assert failed("questionable.xml", "--generator", 15) == ["quality"]
    march, _ = send("march.edi")
    assert issued() == 434 + 233 + march // 10**6
    assert failed("march-history.edi") == ["already_issued"]
    april = send("april.json")[1]
    assert (april["sum"], "failed" in april.values()) == ("warning", False)
    assert failed("may-no-register.json") == ["sum"]
