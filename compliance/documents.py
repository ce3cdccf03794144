"""A filing as CSV and PDF. Both hold only what was frozen, and the decisions on it."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet, Sum

from certificates.documents.common import fits_in_print, new_document, print_certificates
from certificates.models.batches import QUANTITY
from certificates.queries.proof_links import verification_url
from compliance.models import FiledRange, Filing, Status
from compliance.queries.positions import Totals
from core import formats
from core.energy import wh_to_mwh
from core.models import Registry
from core.pdf import Column
from core.periods import format_vintage

# One table, so that any spreadsheet opens it: the requirements' rows, and then the serials'.
HEADER = (
    *("Row", "Filing", "Account holder", "Program", "Year", "Requirement"),
    *("Retail sales (MWh)", "Exempt sales (MWh)", "Percent", "Required", "Retired", "Shortfall"),
    *("Payment rate", "Payment", "Serial numbers", "Certificates", "Generator ID", "Unit"),
    *("State", "Fuel", "Vintage", "Retirement", "Verification address"),
)


def filed_ranges(filing: Filing) -> QuerySet[FiledRange]:
    return filing.ranges.select_related("batch").order_by("pk")


def filing_rows(registry: Registry, filing: Filing) -> Iterator[Sequence[Any]]:
    period = filing.obligation.period
    whose = filing.pk, filing.obligation.holder.name, period.program.code, period.year
    sales = wh_to_mwh(filing.sales_wh), wh_to_mwh(filing.exempt_wh)
    for line in filing.lines:
        figures = line.required, line.retired, line.shortfall, line.payment_rate, line.payment
        yield (
            "Requirement",
            *whose,
            line.name,
            *sales,
            Decimal(line.plain_percent),
            *figures,
            *[""] * 9,
        )
    for one in filed_ranges(filing).select_related("retirement").iterator():
        batch = one.batch
        yield (
            *("Serials", *whose, one.requirement, *[""] * 8, one.serial, one.quantity),
            *(batch.generator_id, batch.unit_name, batch.unit_state, batch.get_fuel_display()),
            format_vintage(batch.vintage),
            *(one.retirement_id, verification_url(registry, one.retirement)),
        )


def filing_facts(filing: Filing) -> list[tuple[str, str]]:
    period = filing.obligation.period
    return [
        ("Account holder", filing.obligation.holder.name),
        ("Program", f"{period.program} ({period.program.code}), {period.year}"),
        ("Retail sales", f"{formats.mwh(filing.sales_wh)} MWh"),
        ("Exempt sales", f"{formats.mwh(filing.exempt_wh)} MWh"),
        ("Filed", f"{formats.moment(filing.filed_at)}, by {filing.filed_by}"),
        *(
            (
                Status(one.status).label,
                f"{formats.moment(one.decided_at)}, by {one.decided_by}. {one.reason}".strip(),
            )
            for one in filing.decisions.order_by("pk")
        ),
    ]


def filing_pdf(registry: Registry, now: datetime, filing: Filing) -> bytes:
    totals, ranges = Totals(filing.lines), filed_ranges(filing)
    shortfall, payment = formats.integer(totals.shortfall), formats.money(totals.payment)
    document = new_document(registry, now, f"Compliance filing {filing.pk}", str(filing.obligation))
    document.figures(
        [
            ("Required", formats.integer(totals.required)),
            ("Retired", formats.integer(totals.retired)),
            ("Shortfall", shortfall),
            ("Payment", payment),
        ]
    )
    document.facts(filing_facts(filing))
    document.heading("Requirements")
    figures = "Percent", "Required", "Retired", "Shortfall", "Rate"
    document.table(
        [
            Column("Requirement", 4.5),
            *(Column(name, 2, numeric=True) for name in figures),
            Column("Payment", 3, numeric=True),
        ],
        (
            (
                f"{line.name}, within {line.within}" if line.within else line.name,
                line.plain_percent,
                *map(formats.integer, (line.required, line.retired, line.shortfall)),
                *map(formats.money, (line.payment_rate, line.payment)),
            )
            for line in totals.lines
        ),
        ("Total", "", "", "", shortfall, "", payment),
    )
    document.heading("Certificates")
    if fits_in_print(document, ranges):
        total = ranges.aggregate(total=Sum(QUANTITY, default=0))["total"]
        print_certificates(document, ranges, total)
    return document.render()
