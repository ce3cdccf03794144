"""Which programs each serial has, and which retirements may still be reversed."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date

REVERSAL_DAYS = 60


@dataclass
class Claim:
    holder: str
    lot: tuple
    quantity: int
    made_on: date
    status: str = "standing"

    def may_ask(self, today):
        return self.status == "standing" and (today - self.made_on).days <= REVERSAL_DAYS


class Corrections:
    """A serial follows its batch while it circulates, and keeps what it had once it stops."""

    def __init__(self):
        self.claims, self.of_batch, self.kept = {}, defaultdict(frozenset), {}

    def amend(self, batch, code, gained):
        had = self.of_batch[batch]
        self.of_batch[batch] = had | {code} if gained else had - {code}

    def programs(self, batch, serial, circulates):
        """Ask for every serial before each amendment, and after each reversal."""
        if circulates:
            self.kept.pop((batch, serial), None)
            return self.of_batch[batch]
        return self.kept.setdefault((batch, serial), self.of_batch[batch])
