from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from certificates.outside.command import OutsideCommand, section
from certificates.outside.files import read_receipt
from certificates.rules.checkpoints import read_verifier_key
from certificates.rules.receipts import ProvenRetirement, check_receipt
from certificates.rules.untrusted import printable
from core.commands import CommandResult
from core.text import counted


class Command(OutsideCommand):
    help = "Check a retirement's receipt, or its PDF, offline. Exits with 1 unless it holds."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("file", type=Path, help="the receipt, or the statement's PDF")

    def run(self, **options: Any) -> CommandResult:
        key = read_verifier_key(options["key"])
        receipt, is_pdf = read_receipt(options["file"])
        proven = check_receipt(receipt, key)
        size = counted(proven.checkpoint.size, "record")
        shown = [f"{key.origin} has signed a log of {size}, and this retirement is in it."]
        not_shown = [
            "That it was not reversed later, or that these serials were issued and used only "
            "once. audit_registry checks the whole log, and lists the seals that were reversed.",
            "That the meters were right.",
        ]
        verdict = "The receipt holds."
        if reversal := proven.reversal:
            undone = f"REVERSED on {reversal.at:%Y-%m-%d}, by seal {reversal.seal}"
            verdict = f"The receipt holds, and shows that the claim was {undone}. Do not count it."
            shown.append(f"The retirement was {undone}.")
            not_shown[0] = "What became of these serials. audit_registry checks the whole log."
        if proven.beneficiary is None:
            not_shown.insert(0, "Who the beneficiary is. This copy does not say.")
        if proven.was_taken_over:
            not_shown.append(
                f"What the old registry's records say. It made this retirement, and this log took "
                f"it over on {proven.record.at:%Y-%m-%d}."
            )
        if is_pdf:
            not_shown.insert(0, "That the PDF's pages say the same. Compare them with the above.")
        lots = [
            f"{lot.serial}: {lot.fuel} of {lot.vintage}, generator {lot.generator_id}, "
            f"{lot.unit_state}, eligible for {', '.join(lot.programs) or 'no program'}"
            for lot in proven.lots
        ]
        lines = [
            verdict,
            *section("The claim", _claim(proven)),
            *section("Certificates", lots),
            *section("Shown", shown),
            *section("Not shown", not_shown),
        ]
        data = {
            "verified": True,
            **{name: getattr(proven.record, name) for name in ("seal", "digest", "at")},
            "reversed_at": reversal and reversal.at,
            "claim": {k: v for k, v in proven.claim._asdict().items() if v or k != "at"},
            "beneficiary": proven.beneficiary,
            "quantity": proven.quantity,
            "lots": [dict(zip(lot._fields[:-1], lot, strict=False)) for lot in proven.lots],
            "checkpoint": proven.checkpoint.note,
            "shown": shown,
            "not_shown": not_shown,
        }
        return CommandResult("\n".join(lines), data)


def _claim(proven: ProvenRetirement) -> list[str]:
    record, claim = proven.record, proven.claim
    joint = "with" if claim.reason == "compliance" else "under"
    purpose = f"{claim.reason} {joint} {claim.program}" if claim.program else claim.reason
    when = f"{proven.retired_at:%Y-%m-%d}" + ("" if claim.at else f" at {record.at:%H:%M} UTC")
    return [
        f"{counted(proven.quantity, 'certificate')} retired on {when}",
        *([] if proven.beneficiary is None else [f"Beneficiary: {printable(proven.beneficiary)}"]),
        f"Purpose: {purpose}, for the year {claim.year}",
        f"Seal {record.seal}: {record.digest}",
    ]
