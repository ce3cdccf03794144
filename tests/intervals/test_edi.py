import io
import textwrap

import pytest
import pyx12.params
import pyx12.x12file
import pyx12.x12n_document

from tests.intervals.samples import (
    KWH,
    as_edi,
    enveloped,
    few,
    only_error,
    only_series,
    read,
    recounted,
)
from tests.support.reference_data import DATA, needs_reference_data

SERIES = few(1, 2, 3)
PLAIN = as_edi(SERIES)
GUIDE = PLAIN.replace("*", "·").replace("~", "ª")


def envelope_errors(text):
    reader = pyx12.x12file.X12Reader(io.StringIO(text))
    errors = [error for _ in reader for error in reader.pop_errors()]
    reader.cleanup()
    return errors + reader.pop_errors()


def is_valid_997(text):
    return pyx12.x12n_document.x12n_document(pyx12.params.params(), io.StringIO(text), None, None)


def with_loop(values, *edits):
    """The plain report with a second PTD loop."""
    other = as_edi(few(*values))
    loop = other[other.index("PTD") : other.index("SE*")]
    for old, new in edits:
        loop = loop.replace(old, new)
    return recounted(PLAIN.replace("SE*", f"{loop}SE*"))


@pytest.mark.parametrize(
    "data",
    [
        GUIDE.encode(),
        GUIDE.encode("cp1252"),
        GUIDE.encode("utf-8-sig"),
        GUIDE.encode("utf-16"),
        enveloped(PLAIN).replace("*", "·").replace("~", "ª").encode("cp1252"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("~\n", "\n"),
        PLAIN.replace("*", "|").replace("~\n", "\x1c"),
        enveloped(PLAIN).replace("~\n", "\r\n"),
        enveloped(PLAIN).replace(" ", ""),
        "\r\n".join(textwrap.wrap(enveloped(PLAIN).replace("\n", ""), 80, drop_whitespace=False)),
        recounted("".join(line for line in PLAIN.splitlines(True) if "DTM*151" not in line)),
        PLAIN.replace("151****DT*20240601", "151*20240601*"),
        recounted(PLAIN.replace("QTY*32*2~", "QTY*32*2.0*KH~MEA**MU*1~")),
    ],
    ids=range(14),
)
def test_every_spelling_gives_the_same_readings(data):
    assert only_series(data) == SERIES


def test_the_heading_is_read():
    (found,) = read(as_edi(SERIES, purpose="CO", corrects="R0", cycle=2)).submissions
    assert (found.unit_id, found.meter_numbers, found.provider_number) == ("PV-1", ("M-1",), "42")
    assert (found.purpose, found.reference, found.corrects, found.cycle_day) == (
        "CO",
        "R1",
        "R0",
        16,
    )


@pytest.mark.parametrize(
    ("edit", "kwh"),
    [
        (("6W*1", "6W*2"), (2, 3, 4)),
        (("JH*A", "JH*S"), (0, 1, 2)),
        (("JH*A", "JH*I"), (1, 2, 3)),
        (("PTD*PM", "PTD*SU"), (1, 2, 3)),
        (("KH015", "K1015"), (1, 2, 3)),
        (("KH015", "KHMON"), (1, 2, 3)),
    ],
)
def test_loops_are_added_subtracted_or_left_out(edit, kwh):
    assert only_series(with_loop((1, 1, 1), edit)) == few(*kwh)


def test_a_loop_sent_twice_is_not_counted_twice():
    assert "duplicate" in read(with_loop((1, 2, 3))).submissions[0].series.faults.details


def test_overlapping_loops_of_one_channel_are_pointed_out():
    assert "duplicate" in read(with_loop((1, 1, 1))).submissions[0].series.faults.details
    unnamed = read(recounted(with_loop((1, 1, 1)).replace("REF*6W*1~", "")))
    assert "both were counted" in unnamed.notes[0]
    assert [(r.code, r.fails) for r in unnamed.submissions[0].remarks] == [("duplicate", False)]
    assert read(with_loop((1, 1, 1), ("6W*1", "6W*2"))).notes == []


def test_a_utilitys_own_loop_is_refused_and_not_added():
    account_level = ("PTD*PM", "PTD*BQ"), ("MG*M-1", "12*9")
    assert "(PTD01): “BQ” is not a loop" in only_error(with_loop((1, 2, 3), *account_level))
    assert only_series(with_loop((1, 2, 3), *account_level, ("JH*A", "JH*I"))) == SERIES


def test_a_summary_loop_needs_no_time_of_day():
    summary = "PTD*SU~DTM*150*20240601~DTM*151*20240602~QTY*32*6~"
    assert only_series(recounted(PLAIN.replace("PTD*PM", f"{summary}PTD*PM"))) == SERIES


@pytest.mark.parametrize("mea", ["MEA*AE*PRQ*2*KH", "MEA**MU*40*KH***46"])
def test_a_reading_that_its_mea_calls_estimated_is_at_fault(mea):
    series = read(recounted(PLAIN.replace("QTY*32*2~", f"QTY*32*2~{mea}~"))).submissions[0].series
    assert (series, list(series.faults.instants["quality"])) == (SERIES, [SERIES.ends[1]])


def test_a_first_reading_needs_a_time_or_a_start():
    untimed = "".join(line for line in PLAIN.splitlines(True) if "DTM" not in line)
    assert "Segment 10 (DTM): The first reading has no time" in only_error(recounted(untimed))


def test_a_channel_with_a_hole_is_incomplete():
    faults = read(with_loop((1, 1), ("JH*A", "JH*S"))).submissions[0].series.faults
    assert list(faults.instants["complete"]) == [SERIES.end]


def test_a_monthly_loop_is_the_total():
    assert read(as_edi(SERIES, total=6 * KWH)).submissions[0].stated_totals == {SERIES.end: 6 * KWH}


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("SE*18*", "SE*17*", "Segment 20 (SE01): The count is “17”"),
        ("SE*18*0001", "SE*18*0002", "Segment 20 (SE02)"),
        ("GE*1*7", "GE*2*7", "Segment 21 (GE01)"),
        ("GE*1*7", "GE*1*8", "Segment 21 (GE02)"),
        ("IEA*1*", "IEA*2*", "Segment 22 (IEA01)"),
        ("IEA*1*000000007", "IEA*1*000000008", "Segment 22 (IEA02)"),
        ("IEA*1*000000007~", "", "before its IEA"),
        ("ST*867", "ST*810", "Segment 3 (ST01)"),
        ("BPT*00", "BPT*99", "Segment 4 (BPT01)"),
        ("BPT*00", "BPT*CO", "needs a REF 59"),
        ("REF*10", "REF*11", "no REF 10"),
        ("JH*A", "JH*X", "REF JH is “X”"),
        ("REF*MT*KH015", "REF*XX*KH015", "needs a REF MT"),
        ("MT*KH015", "MT*KH015CG", "It has “KH015CG”"),
        ("150****DT*202406010600", "150*20240601*0000*MD", "time code is “MD”"),
        ("150****DT*202406010600", "150*20240601", "Segment 8 (DTM06)"),
        ("QTY*32*2", "QTZ*32*2", "Segment 16 (QTZ)"),
        ("QTY*32*2", "MEA*32*2", "Is a QTY missing"),
        ("QTY*32*2", "QTY*32*" + "2" * 1000, "more than 1,000 characters"),
    ],
)
def test_a_broken_file_names_its_segment_and_is_answered(old, new, error):
    text = enveloped(PLAIN).replace(old, new)
    assert error in only_error(text)
    if answer := read(text).acknowledgment:
        assert "AK9*R" in answer
        assert envelope_errors(answer) == []


@pytest.mark.parametrize("old", ["SE*18*", "GE*1*", "IEA*1*"])
def test_pyx12_finds_the_same_broken_counts(old):
    assert envelope_errors(enveloped(PLAIN, as_edi(SERIES, control=2))) == []
    assert envelope_errors(enveloped(PLAIN).replace(old, old.replace("1", "2"))) != []


def test_each_transaction_set_stands_alone_and_the_997_says_which():
    broken = as_edi(SERIES, control=2).replace("SE*18", "SE*19")
    wrong = as_edi(SERIES, control=3).replace("BPT*00", "BPT*99")
    found = read(enveloped(PLAIN, broken, wrong, as_edi(SERIES, control=4)))

    assert (len(found.submissions), len(found.errors)) == (2, 2)
    assert [line for line in found.acknowledgment.split("~\n") if line.startswith("AK")] == [
        *("AK1*PT*7", "AK2*867*0001", "AK5*A", "AK2*867*0002", "AK5*R*4"),
        *("AK2*867*0003", "AK3*BPT*2**8", "AK5*R*5", "AK2*867*0004", "AK5*A", "AK9*P*4*4*2"),
    ]
    assert envelope_errors(found.acknowledgment) == []


def test_the_997_fits_pyx12s_map():
    # The map comes from health care and lists only that field's groups and transaction sets.
    answer = read(enveloped(PLAIN, as_edi(SERIES, control=2).replace("BPT*00", "BPT*9")))
    text = answer.acknowledgment.replace("AK1*PT", "AK1*HC").replace("AK2*867", "AK2*837")
    assert is_valid_997(text)
    assert not is_valid_997(text.replace("AK5*A", "AK5*Q"))


def test_a_file_with_no_envelope_gets_no_997():
    assert read(PLAIN).acknowledgment == ""


def test_a_test_interchange_is_test_data():
    assert "quality" in read(enveloped(PLAIN, is_test=True)).submissions[0].series.faults.details


@needs_reference_data
def test_pyx12_accepts_the_enveloped_sample_and_our_answer():
    data = (DATA / "intervals" / "503-2012-03.edi").read_bytes()
    assert envelope_errors(data.decode()) == envelope_errors(read(data).acknowledgment) == []
