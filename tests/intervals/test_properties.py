"""Any series reads back equal from every format, and no damage to a file raises."""

from datetime import UTC
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from intervals.formats.values import MAX_READING
from intervals.inspection import describe
from intervals.series import Series, pack, to_datetime, unpack
from tests.intervals.samples import (
    WRITERS,
    as_edi,
    enveloped,
    few,
    only_series,
    read,
)
from tests.intervals.test_checks import outcomes

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)
ZONES = [UTC, *map(ZoneInfo, ["America/Denver", "Asia/Kolkata", "Australia/Lord_Howe"])]
# The hours before the clocks changed in Denver and on Lord Howe Island in 2024.
BEFORE_CHANGES = [1_710_054_000, 1_730_613_600, 1_712_408_400, 1_728_136_800]
SAMPLES = {name: write(few(1, -2, 3)).encode() for name, write in WRITERS.items()}
SAMPLES["enveloped"] = enveloped(as_edi(few(1, -2, 3), total=2)).encode()


@st.composite
def any_series(draw):
    seconds = draw(st.sampled_from([300, 900, 1800, 3600]))
    start = draw(
        st.sampled_from(BEFORE_CHANGES) | st.integers(90_000, 1_900_000).map((3600).__mul__)
    )
    values = st.lists(st.integers(-MAX_READING, MAX_READING), min_size=2, max_size=40)
    return Series.regular(start, seconds, draw(values))


@pytest.mark.parametrize("name", WRITERS)
@seeded
@given(series=any_series(), zone=st.sampled_from(ZONES))
def test_a_series_reads_back_equal(name, series, zone):
    options = {} if name == "edi" else {"zone": zone}
    assert only_series(WRITERS[name](series, **options)) == series


@seeded
@given(series=any_series())
def test_the_stored_form_reads_back_equal(series):
    assert unpack(pack(series.values)) == series.values


@seeded
@given(
    start=st.sampled_from(BEFORE_CHANGES),
    seconds=st.sampled_from([300, 900, 1800]),
    zone=st.sampled_from(ZONES),
    newest_first=st.booleans(),
)
def test_local_times_read_back_equal_across_clock_changes(start, seconds, zone, newest_first):
    series = Series.regular(start, seconds, [n % 7 * 1_000_000 for n in range(60)])
    rows = [f"{to_datetime(end, zone):%m/%d/%Y %H:%M},{n % 7}" for n, end in enumerate(series.ends)]
    text = "\n".join(["Timestamp,kWh", *(rows[::-1] if newest_first else rows)])
    assert only_series(text, zone) == series


PIECES = [b"", b"\0", b"\xff", b"9" * 30, b"-", b"1e999", b"~", b"*", b'"', b"<", b"[", b"\\ud800"]


@pytest.mark.parametrize("name", SAMPLES)
@settings(seeded, max_examples=150)
@given(data=st.data())
def test_a_damaged_file_gives_a_result_or_a_named_error(name, data):
    damaged = bytearray(SAMPLES[name])
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(damaged)))
        piece = data.draw(st.sampled_from(PIECES) | st.binary(max_size=3))
        damaged[at : at + data.draw(st.integers(0, 12))] = piece
    found = read(bytes(damaged))

    assert found.submissions or found.errors or found.questions
    assert "\0" not in "".join(map(str, found.errors + found.notes))
    describe(found)
    for submission in found.submissions:
        assert "failed" in outcomes(submission, found.format)[0].values()


@pytest.mark.parametrize("name", ["json", "edi", "enveloped", "xml"])
def test_a_file_cut_short_anywhere_is_refused_with_a_place(name):
    whole = SAMPLES[name].rstrip(b"~\n")
    for length in range(8, len(whole), 3):
        found = read(whole[:length])
        assert found.submissions == []
        assert found.errors[0].column, length
