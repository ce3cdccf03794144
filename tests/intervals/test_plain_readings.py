"""The quick way through a Green Button feed must give just what the parser gives."""

from unittest.mock import patch

from hypothesis import given
from hypothesis import strategies as st

from core.errors import BadFile
from intervals.formats import espi_feed
from intervals.formats.espi_plain import plain_readings


def reading(value, prefix="", space="", extra=""):
    tags = (
        f"<IntervalReading> {extra}<timePeriod> <duration>900</duration> <start>{value}0</start> "
        f"</timePeriod> <value>{value}</value> </IntervalReading>"
    )
    marked = tags.replace("</", "\0").replace("<", f"<{prefix}").replace("\0", f"</{prefix}")
    return marked.replace(" ", space)


def outcome(text):
    try:
        return [{**vars(resource), "entry": None} for resource in espi_feed.parse(text)]
    except BadFile as refusal:
        return refusal.errors


SPACES = ["", "\n", "\r\n  "]
EXTRAS = ["", "<cost>5</cost>", "<ReadingQuality><quality>8</quality></ReadingQuality>"]
READINGS = st.builds(
    reading,
    st.integers(0, 99),
    st.sampled_from(["", "", "espi:"]),
    st.sampled_from(SPACES),
    st.sampled_from(["", *EXTRAS]),
)
MARKUP = [*SPACES, "\r", "</IntervalBlock><IntervalBlock>", "</IntervalBlock>", "<a>", "é", "&"]
HIDDEN = st.builds(
    str.format,
    st.sampled_from(["<!--{0}{0}-->", "<![CDATA[{0}{0}]]>", "<?a {0}{0}?>", "<!--{0}{0}"]),
    READINGS,
)
RUNS = st.builds(lambda one, space: space.join([one] * 3), READINGS, st.sampled_from(SPACES))


@given(st.lists(RUNS | READINGS | st.sampled_from(MARKUP) | HIDDEN, max_size=6))
def test_readings_lines_and_errors_are_those_of_the_parser(parts):
    text = f"\n<feed>\n<IntervalBlock>{''.join(parts)}</IntervalBlock>\n<UsagePoint/></feed>"
    quick = outcome(text)
    with patch.object(espi_feed, "plain_readings", lambda body: ()):
        assert quick == outcome(text)


def test_usual_readings_are_found_with_a_prefix_a_cost_or_indentation():
    text = reading(1, "espi:", "\r\n  ") + reading(2, "espi:", extra="<cost>5</cost>")
    found = [match.groups() for match in plain_readings(text)]
    assert found == [("900", "10", "1"), ("900", "20", "2")]
