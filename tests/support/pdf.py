"""Reading a PDF back with the engine of Chromium's viewer."""

import pypdfium2
import zxingcpp


def pdf_pages(data):
    """Each page's text, with single spaces."""
    pages = pypdfium2.PdfDocument(data)
    return [" ".join(page.get_textpage().get_text_range().split()) for page in pages]


def pdf_text(data):
    return " ".join(pdf_pages(data))


def scan_qr_code(data):
    """What a camera reads off the first page."""
    (code,) = zxingcpp.read_barcodes(pypdfium2.PdfDocument(data)[0].render(scale=2).to_pil())
    return code.text
