import json
from collections import Counter
from collections.abc import Sequence
from datetime import datetime

from accounts.rules.fuels import Fuel
from certificates.documents.common import new_document, print_certificates
from certificates.models import Retirement
from certificates.operations.receipts import vouch_for
from certificates.queries.proof_links import verification_url
from certificates.queries.receipts import retired_lots
from certificates.queries.retired import claimed_ranges, purpose_of
from certificates.rules.receipts import ATTACHMENT, ProvenRetirement
from certificates.rules.records import Lot
from core import formats
from core.models import Registry
from core.periods import parse_vintage


def generation_facts(retirement: Retirement, lots: Sequence[Lot] = ()) -> list[tuple[str, str]]:
    """What was retired, in the same words on the statement and on its public page."""
    lots = lots or retired_lots(retirement)
    months = sorted({lot.vintage for lot in lots})
    vintages = dict.fromkeys(formats.vintage(parse_vintage(months[end])) for end in (0, -1))
    by_fuel: Counter[str] = Counter()
    for lot in lots:
        by_fuel[lot.fuel] += lot.quantity
    fuels = (f"{Fuel(fuel).label} {by_fuel[fuel]:,} MWh" for fuel in sorted(by_fuel))
    return [("Generated", " to ".join(vintages)), ("From", "; ".join(fuels))]


def takeover_facts(proven: ProvenRetirement) -> list[tuple[str, str]]:
    taken_over = f"From the old registry, on {formats.day(proven.record.at)}"
    return [("Taken over", taken_over)] if proven.was_taken_over else []


def retirement_pdf(registry: Registry, now: datetime, retirement: Retirement) -> bytes:
    receipt, proven = vouch_for(registry, retirement)
    title = "Reversed retirement" if proven.reversal else "Retirement statement"
    document = new_document(registry, now, title, retirement.beneficiary)
    energy = "No longer claimed" if proven.reversal else "Renewable energy retired"
    document.figures(
        [
            (energy, f"{retirement.quantity:,} MWh"),
            ("For the year", str(retirement.year)),
            ("Retired on", formats.day(retirement.created_at)),
        ]
    )
    document.paragraph(
        f"This retirement was reversed on {formats.day(proven.reversal.at)}, by ledger seal "
        f"{proven.reversal.seal:,}. The certificates below went back into circulation, and this "
        "statement supports no claim."
        if proven.reversal
        else "The certificates below have been retired for the beneficiary. Each stands for one "
        "megawatt-hour of renewable electricity. They cannot be transferred or claimed again. If "
        "the retirement is ever reversed as an error, the address below says so."
    )
    document.facts(
        [
            ("Beneficiary", retirement.beneficiary),
            ("Retired by", retirement.holder.name),
            ("Purpose", purpose_of(retirement)),
            *generation_facts(retirement, proven.lots),
            *takeover_facts(proven),
            ("Retirement number", str(retirement.pk)),
            (f"Ledger seal {retirement.seal.number:,}", retirement.seal.digest),
        ]
    )
    document.qr_code(
        verification_url(registry, retirement),
        "Check this statement",
        "Scan the code or open the address, and make sure that it is the registry's own site. "
        "The serial numbers there must match the ones below. You need no account.",
    )
    document.paragraph(
        f"This file carries the retirement's signed receipt, {ATTACHMENT}. To check it offline, "
        "run “wattledger verify_receipt FILE --key KEY”. Take the key from the registry's page "
        "“Public log”, and never from whoever gave you this file.",
        small=True,
    )
    content = json.dumps(receipt, indent=1).encode()
    document.attach(ATTACHMENT, content, "application/json", "The retirement's signed receipt")
    document.heading("Certificates")
    print_certificates(document, claimed_ranges(retirement), retirement.quantity)
    return document.render()
