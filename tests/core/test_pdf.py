import pytest

from core.pdf import Column, Document, fonts
from tests.support.pdf import pdf_pages, pdf_text, scan_qr_code


@pytest.fixture(autouse=True)
def _no_system_fonts(monkeypatch):
    monkeypatch.setattr(fonts, "SYSTEM_FOLDERS", [])


def printed(text):
    document = Document("Statement", issuer="West")
    document.facts([("Beneficiary", text)])
    return document.render()


@pytest.mark.parametrize(
    "name", ["Зелёная энергия", "Ελληνική", "绿色能源", "株式会社みどり", "삼성전자", "Nguyễn"]
)
def test_a_name_reads_back_as_written(name):
    assert name in pdf_text(printed(name))


@pytest.mark.parametrize("name", ["شركة الطاقة", "חברת החשמל", "हिन्दुस्तान ऊर्जा", "พลังงาน"])
def test_shaped_scripts_have_a_font(name, caplog):
    text = pdf_text(printed(name))
    assert set(name) <= set(text)
    assert "[U+" not in text
    assert "missing" not in caplog.text


def test_a_character_without_a_font_prints_as_its_code():
    assert "A[U+13E3][U+E000][U+0007]B" in pdf_text(printed("A\u13e3\ue000\x07B"))


def test_text_is_never_markup():
    text = "{nb} **bold** <b>x</b> (a\\) [link](b) –"
    assert text in pdf_text(printed(text))


def test_latin_text_embeds_no_other_font():
    assert list(fonts.choose_fonts(set("Énergie – 5"))) == [fonts.MAIN_FONT]


def test_a_long_table_repeats_its_headings_and_loses_nothing():
    document = Document("Statement", issuer="West", footer="Printed today")
    rows = [[f"row-{number}.", "1"] for number in range(100)] + [["word " * 2_000, "1"]]
    document.table([Column("Serials"), Column("MWh", numeric=True)], rows, ["Total", "101"])
    pages = pdf_pages(document.render())
    for number, page in enumerate(pages, 1):
        assert "Serials MWh" in page
        assert f"Printed today Page {number} of {len(pages)}" in page
    text = " ".join(pages)
    assert (text.count("row-"), text.count("word")) == (100, 2_000)


def test_the_qr_code_scans():
    document = Document("Statement", issuer="West")
    document.qr_code("https://registry.example/check/abc_-123/", "Check it", "Scan the code.")
    assert scan_qr_code(document.render()) == "https://registry.example/check/abc_-123/"
