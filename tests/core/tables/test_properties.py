import csv
import io
from datetime import date
from decimal import Decimal

from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from generation.meter_file import LAYOUTS, read_meter_file
from tests.core.tables.workbooks import HEADER, JANUARY, xls, xlsx

seeded = settings(derandomize=True, deadline=None, database=None)
# Each workbook starts a process, which makes shrinking a failure take minutes.
few = settings(seeded, max_examples=15, phases=[Phase.generate])

days = st.dates(date(1970, 1, 1), date(2069, 12, 31))
reports = st.tuples(
    st.integers(1, 10**6),
    st.from_regex(r"[0-9A-Dñ][0-9A-D ,;\"_-]{0,8}[0-9A-D]", fullmatch=True),
    days.map(lambda day: day.replace(day=1)),
    days,
    days,
    st.integers(-(10**14), 10**14) | st.integers(-(10**6), 10**6).map(lambda kwh: kwh * 1_000),
)
DAY_FORMS = [
    lambda day: f"{day:%m/%d/%Y}",
    lambda day: f"{day.month}/{day.day}/{day.year}",
    lambda day: f"{day.month}/{day.day}/{day:%y}",
    lambda day: f"{day}",
    lambda day: f"{day} 00:00:00",
    lambda day: f"{day:%m/%d/%Y} 12:00 AM",
]
MONTH_FORMS = [
    *DAY_FORMS,
    lambda month: f"{month:%m/%Y}",
    lambda month: f"{month.month}/{month.year}",
    lambda month: f"{month:%b-%y}",
    lambda month: f"{month:%Y-%m}",
]
NUMBER_FORMS = ["{:f}", "{:,f}", "{:.14E}", "{:.6f}"]
HEADING_FORMS = [str, str.lower, str.upper, " {} ".format, lambda name: f"{name[:4]}_{name[4:]}"]


def write_rows(draw, layout, expected, number):
    def one_of(forms):
        return draw(st.sampled_from(forms))

    rows = [[one_of(HEADING_FORMS)(column.heading) for column in layout.columns]]
    for generator, unit, vintage, begin, end, wh in expected:
        row = [
            one_of(["{}", "GEN{}", "W{}"]).format(generator),
            one_of(["{}", " {} "]).format(unit),
            one_of(MONTH_FORMS)(vintage),
            one_of(DAY_FORMS)(begin),
            one_of(DAY_FORMS)(end),
            number(Decimal(wh).scaleb(-6).normalize()),
        ]
        rows.append(row[-len(layout.columns) :])
    if draw(st.booleans()):
        rows.append(["Total", *[""] * (len(layout.columns) - 2), "12"])
    if draw(st.booleans()):
        rows = [[*row, "Comment" if row is rows[0] else "a, b"] for row in rows]
    order = draw(st.permutations(range(len(rows[0]))))
    rows = [[row[index] for index in order] for row in rows]
    rows.insert(draw(st.integers(0, len(rows))), one_of([[], [""] * len(order)]))
    return one_of([[], [["Peñasco meter report"], []]]) + rows


def values(rows, layout):
    return [tuple(row[-5 if layout.name == "WREGIS" else -6 :]) for row in rows]


@settings(seeded, max_examples=150)
@given(st.data(), st.lists(reports, min_size=1, max_size=5), st.sampled_from(LAYOUTS))
def test_text_in_any_mixture_of_forms_reads_back(data, expected, layout):
    def one_of(*forms):
        return data.draw(st.sampled_from(forms))

    separator = one_of(",", ";", "\t")
    decimal_comma = separator == ";" and one_of(True, False)

    def number(mwh):
        if decimal_comma:
            return one_of("{:f}", "{:,.6f}").format(mwh).translate(str.maketrans(",.", ".,"))
        return one_of(*NUMBER_FORMS).format(mwh).replace("-", one_of("-", "−"), mwh < 0)

    # As in any real file, some number shows which decimal mark is in use.
    expected.append((*expected[0][:-1], 500_000))
    text = io.StringIO()
    line_end = one_of("\n", "\r\n", "\r")
    text.write(one_of("", f"sep={separator}{line_end}"))
    quoting = one_of(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting)
    writer.writerows(write_rows(data.draw, layout, expected, number))
    encoding = one_of("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    content = text.getvalue().replace("−", "-" if encoding == "cp1252" else "−")

    file = read_meter_file(content.encode(encoding))

    assert file.errors == []
    assert (file.layout, values(file.rows, layout)) == (layout.name, values(expected, layout))


@few
@given(st.data(), st.lists(reports, min_size=1, max_size=5), st.sampled_from(LAYOUTS))
def test_a_workbook_in_any_mixture_of_forms_reads_back(data, expected, layout):
    save = data.draw(st.sampled_from([xlsx, xls]))
    file = read_meter_file(save(write_rows(data.draw, layout, expected, float)))
    assert file.errors == []
    assert values(file.rows, layout) == values(expected, layout)


def assert_rows_or_named_errors(content):
    file = read_meter_file(content)
    assert bool(file.rows) != bool(file.errors)
    for text in [*map(str, file.errors), *file.notes]:
        assert text.isprintable() and text


@st.composite
def damaged(draw, content):
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        patch = draw(st.binary(max_size=4) | st.text('",;\t\r\n0.e-/−', max_size=4).map(str.encode))
        content = content[:start] + patch + content[start + draw(st.integers(0, 4)) :]
    return content


TABLE = [HEADER, ["007", *JANUARY, "1234.5"], ["7", *JANUARY, "-3"], ["Total", "", "", "", "1"]]
TEXT = "\n".join(map(",".join, TABLE))


@settings(seeded, max_examples=600)
@given(
    st.binary()
    | st.text().map(str.encode)
    | damaged(TEXT.encode())
    | damaged(TEXT.replace(",", ";").encode())
    | damaged(TEXT.encode("utf-16"))
)
def test_arbitrary_bytes_give_rows_or_named_errors(content):
    assert_rows_or_named_errors(content)


@few
@given(damaged(xlsx(TABLE)) | damaged(xls(TABLE)))
def test_a_damaged_workbook_gives_rows_or_named_errors(content):
    assert_rows_or_named_errors(content)
