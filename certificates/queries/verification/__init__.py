"""Checks a registry's certificates against their evidence, with one module for each link."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from django_scopes import scope

from certificates.models import Seal
from certificates.queries.energy_equation import energy_differences
from certificates.queries.verification.amendments import amendment_differences
from certificates.queries.verification.approvals import approval_differences
from certificates.queries.verification.batches import batch_differences
from certificates.queries.verification.credits import credit_differences
from certificates.queries.verification.exchanges import exchange_differences
from certificates.queries.verification.files import file_differences
from certificates.queries.verification.forwards import forward_differences
from certificates.queries.verification.groups import group_differences
from certificates.queries.verification.holdings import holding_differences
from certificates.queries.verification.log import log_differences
from certificates.queries.verification.meters import meter_differences
from certificates.queries.verification.opening import opening_differences
from certificates.queries.verification.readings import reading_differences
from certificates.queries.verification.references import reference_differences
from certificates.queries.verification.registers import register_differences
from certificates.queries.verification.reports import report_differences
from certificates.queries.verification.retirements import retirement_differences
from certificates.queries.verification.reversals import reversal_differences
from certificates.queries.verification.runs import run_differences
from certificates.queries.verification.seals import seal_differences
from certificates.queries.verification.sums import balance_differences, supply_differences
from certificates.queries.verification.transfers import transfer_differences
from certificates.queries.verification.uploads import upload_differences
from certificates.queries.verification.voids import void_differences
from core.db.planning import tune_for_full_scans
from core.db.snapshots import snapshot
from core.limits import MAX_LISTED_ERRORS
from core.models import Registry
from core.progress import Progress, no_progress
from core.text import counted

# Each yields a sentence for each difference. It runs in the registry's scope, in one snapshot.
CHECKS: list[tuple[str, Callable[[], Iterator[str]]]] = [
    ("Files", file_differences),
    ("Uploads", upload_differences),
    ("Readings", reading_differences),
    ("Registers", register_differences),
    ("Reports", report_differences),
    ("Meters", meter_differences),
    ("Credits", credit_differences),
    ("Batches", batch_differences),
    ("Groups", group_differences),
    ("Opening", opening_differences),
    ("Energy", energy_differences),
    ("Runs", run_differences),
    ("Seals", seal_differences),
    ("Holdings", holding_differences),
    ("Amendments", amendment_differences),
    ("Balances", balance_differences),
    ("Supply", supply_differences),
    ("Transfers", transfer_differences),
    ("Forward transfers", forward_differences),
    ("Approvals", approval_differences),
    ("Retirements", retirement_differences),
    ("Reversals", reversal_differences),
    ("Public log", log_differences),
    ("Voids", void_differences),
    ("Exchanges", exchange_differences),
    ("References", reference_differences),
]


class Findings(NamedTuple):
    """`differences` lists the first thousand of `difference_count`."""

    seals: int
    newest_digest: str
    difference_count: int
    differences: list[str]

    @property
    def verdict(self) -> str:
        if self.difference_count:
            return f"The ledger does NOT verify: {counted(self.difference_count, 'difference')}."
        newest = f" The newest is {self.newest_digest}." if self.seals else ""
        return f"The ledger verifies, with {counted(self.seals, 'seal')}.{newest}"


def verify_ledger(registry: Registry, progress: Progress = no_progress) -> Findings:
    listed: list[str] = []
    unlisted = 0
    with scope(registry=registry), snapshot():
        tune_for_full_scans()
        for done, (step, check) in enumerate(CHECKS):
            progress(f"{registry.short_name}: {step}", done / len(CHECKS))
            differences = check()
            listed += islice(differences, MAX_LISTED_ERRORS - len(listed))
            unlisted += sum(1 for _ in differences)
        newest = Seal.objects.order_by("-number").values_list("number", "digest").first()
    return Findings(*(newest or (0, "")), len(listed) + unlisted, listed)
