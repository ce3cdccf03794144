"""PDF documents, built from a few kinds of block.

    document = Document("Account statement", issuer=registry.name, subtitle=holder.name)
    document.figures([("Closing balance", "5,000")])
    document.heading("Movements")
    document.table([Column("Date"), Column("What", 3), Column("MWh", numeric=True)], rows)
    return download(document.render(), "statement.pdf", "application/pdf")

All text is given already formatted, and is never read as markup.
"""

from core.pdf.document import Document
from core.pdf.tables import Column

__all__ = ["Column", "Document"]
