"""A trade's terms in words, for its two parties."""

from decimal import MAX_PREC, Context

from certificates.models.transfers import Agreement
from certificates.rules.trades import Trade, format_amount
from core import formats


def trade_facts(trade: Trade, quantity: int | None = None) -> list[tuple[str, str]]:
    """Those that were given. With a `quantity`, the total too."""
    facts = [("Currency", trade.currency)]
    if trade.price is not None:
        facts = [("Price", f"{format_amount(trade.price, ',')} {trade.currency} each")]
        if quantity:
            total = Context(prec=MAX_PREC).multiply(trade.price, quantity)
            facts.append(("Total", f"{format_amount(total, ',')} {trade.currency}"))
    facts += [
        ("Trade date", formats.day(trade.trade_date) if trade.trade_date else ""),
        ("Trade ID", trade.trade_id),
        ("Your reference", trade.reference),
    ]
    return [(label, value) for label, value in facts if value]


def terms_seen_by(
    organization_id: int, agreement: Agreement, quantity: int | None = None
) -> list[tuple[str, str]]:
    """Empty for all but the two parties."""
    theirs = agreement.counterparty_reference(organization_id)
    facts = trade_facts(agreement.trade_seen_by(organization_id), quantity)
    return [*facts, ("Their reference", theirs)] if theirs else facts
