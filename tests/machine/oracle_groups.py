"""Whose carry a credit goes to, from the rules of groups alone."""

from collections import Counter, defaultdict

NEVER = 10**6


class Groups:
    def __init__(self):
        # By unit: the first month, the month after the last, and the group's name.
        self.spans = defaultdict(list)
        self.holders, self.approved = {}, set()
        # The last month credited, by unit and by group.
        self.issued = defaultdict(lambda: -1)
        self.brought = 0

    def span_in(self, unit, month):
        spans = (span for span in self.spans[unit] if span[2] in self.approved)
        return next((span for span in spans if span[0] <= month < span[1]), None)

    def reaching(self, unit, month):
        return [span for span in self.spans[unit] if span[1] > month]

    def may_move(self, unit, month, group):
        """As far as issuance goes. A `group` of None takes the unit out."""
        changes = [
            (max(month, s[0]), s[2]) for s in self.reaching(unit, month) if s[2] in self.approved
        ]
        changes += [(month, group)] if group else []
        return all(first > max(self.issued[unit], self.issued[name]) for first, name in changes)

    def move(self, unit, month, group):
        kept = (s for s in self.spans[unit] if s[0] < month and s[2] in self.approved)
        self.spans[unit] = [(first, min(end, month), name) for first, end, name in kept]
        self.spans[unit] += [(month, NEVER, group)] if group else []

    def approve(self, group):
        self.approved.add(group)
        for unit, spans in self.spans.items():
            spans[:] = [
                (max(first, self.issued[unit] + 1) if name == group else first, end, name)
                for first, end, name in spans
            ]

    def settle(self, books, credits):
        """One run's credits, each a lot, its Wh and its holder. Earlier months come first."""
        before = self.issued.copy()
        for month in sorted({lot[2] for lot, _, _ in credits}):
            pooled = defaultdict(list)
            for (unit, fuel, _), wh, holder in (c for c in credits if c[0][2] == month):
                self.issued[unit] = max(self.issued[unit], month)
                if not (span := self.span_in(unit, month)):
                    books.credit((unit, fuel, month), wh, holder)
                    continue
                # Once it has earned again after leaving, its carry is its own.
                carry = books.carry.pop((unit, fuel), 0) if before[unit] < span[1] else 0
                self.brought += bool(carry)
                pooled[span[2], fuel, month].append((wh, carry))
            for lot, parts in pooled.items():
                self.issued[lot[0]] = max(self.issued[lot[0]], month)
                self._credit_group(books, lot, parts)

    def _credit_group(self, books, lot, parts):
        """Waiting voids answer for what was lowered, before any other member's energy can."""
        sums = Counter()
        for wh, carry in parts:
            sums[wh < 0] += wh + carry
            books.lowered[lot] -= min(wh, 0)
        books.carry[lot[:2]] += sums[True]
        if True in sums:
            books.set_against_adjustment(lot)
        books.carry[lot[:2]] += sums[False]
        books.credit(lot, 0, self.holders[lot[0]])
