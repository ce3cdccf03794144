import re
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pytest
from django.core.exceptions import ValidationError
from django.template.loader import render_to_string
from django.utils import timezone
from lxml import etree

from core import formats
from core.charts import Series, bars, heat_map, line, sparkline
from core.mail.letters import Letter
from core.web.fields import DayField, MonthField, MWhField

ROOT = Path(__file__).parents[3]


def drawing(markup):
    return etree.fromstring(re.search(r"<svg.*</svg>", markup, re.S)[0])


def test_figures_are_exact():
    figures = [formats.mwh(wh) for wh in (0, -1, 1_234_500_000, None)]
    assert figures == ["0.000", "-0.000001", "1,234.500", "—"]
    assert formats.money(Decimal("-1234.5")) == "-$1,234.50"


def test_periods_and_distant_days_read_as_people_say_them():
    assert formats.period(date(2024, 11, 1), date(2024, 11, 30)) == "Nov 1 to Nov 30, 2024"
    assert formats.period(date(2024, 12, 5), date(2025, 1, 4)) == "Dec 5, 2024 to Jan 4, 2025"
    ago = [formats.relative_day(timezone.localdate() - timedelta(days)) for days in (12, 4_100)]
    assert ago == ["12 days ago", "11 years ago"]


def test_times_are_shown_in_the_active_zone():
    with timezone.override("America/Los_Angeles"):
        assert formats.moment(datetime(2024, 1, 1, 3, tzinfo=UTC)) == "Dec 31, 2023, 19:00 PST"


def test_fields_clean_to_the_registry_s_types():
    assert MWhField().clean("1.000001") == 1_000_001
    assert MWhField().clean(" 1,234,000.5") == 1_234_000_500_000
    assert MonthField().clean("2024-02") == date(2024, 2, 1)


@pytest.mark.parametrize(
    ("field", "typed"),
    [
        *((MWhField(), typed) for typed in ("NaN", "1e400", "1,5", "0,500", "1.000,5")),
        (DayField(), "9999-12-31"),
        (MonthField(), "13"),
    ],
)
def test_fields_refuse_what_cannot_be_worked_with(field, typed):
    with pytest.raises(ValidationError):
        field.clean(typed)


@pytest.mark.parametrize("values", [[], [None], [0, 0], [-5, None, Decimal("0.001")], [10**15, 1]])
def test_charts_stay_inside_their_box_and_escape_text(values):
    labels, series = ["<b>"] * len(values), [Series("<b>", values)] * 2
    charts = [
        bars("<b>", labels, series, stacked=True, limit=3),
        bars("<b>", labels, series),
        line("<b>", labels, series, marks={0: "<b>"}),
        sparkline("<b>", values),
        heat_map("<b>", labels, [[value] * 24 for value in values]),
    ]
    for chart in charts:
        assert "<b>" not in chart
        for box in drawing(chart).iter("rect"):
            top, height = (float(box.get(name).rstrip("%")) for name in ("y", "height"))
            assert 0 <= top <= top + height <= 100.02


def test_bars_are_in_proportion():
    boxes = drawing(bars("t", ["a", "b"], [Series("s", [10, 40])])).iter("rect")
    assert [box.get("height") for box in boxes] == ["25.00%", "100.00%"]


def test_mail_escapes_html_and_leaves_text_alone():
    letter = Letter("[WEST] S", ["A & <B>"], columns=["Unit"], rows=[["<i>"]], more=3)
    context = {"letter": letter, "url": "/a?b=1&c=2", "registry_name": "West"}
    text, page = (render_to_string(f"mail/letter.{kind}", context) for kind in ("txt", "html"))
    assert "A & <B>" in text and "/a?b=1&c=2" in text and "3 more" in text
    assert "A &amp; &lt;B&gt;" in page and "<i>" not in page and ">S</h1>" in page


def test_no_page_needs_what_the_content_security_policy_forbids():
    inline = re.compile(r"\s(style|on[a-z]+)=[\"']|<style|<script(?![^>]*\ssrc=)")
    templates = ROOT.glob("templates/**/*.html")
    assert [t.name for t in templates if inline.search(t.read_text())] == ["letter.html"]


def test_every_form_of_an_organization_says_which_it_was_drawn_for():
    personal = {"account", "mfa", "masthead.html", "sign_in_first.html", "form_token.html"}
    bare = [t for t in ROOT.glob("templates/**/*.html") if "{% csrf_token %}" in t.read_text()]
    assert [t.name for t in bare if personal.isdisjoint(t.relative_to(ROOT).parts)] == []
