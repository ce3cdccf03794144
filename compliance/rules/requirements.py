"""A period's requirements, and what makes them one tree."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from itertools import combinations
from typing import NamedTuple

from accounts.rules.fuels import Fuel
from accounts.rules.states import STATES
from core import formats
from core.errors import Refusal
from core.tables.findings import join_with_and
from core.text import clean_line

MOST_REQUIREMENTS = 50
MOST_RATE = 100_000
MOST_MW = 999_999


class Limits(NamedTuple):
    """What a certificate must be to fit. An empty value sets no limit."""

    fuels: frozenset[str] = frozenset()
    states: frozenset[str] = frozenset()
    max_nameplate_mw: Decimal | None = None
    commenced_from: date | None = None

    def excludes(self, other: "Limits") -> bool:
        """Whether the two have no fuel, or no state, in common."""
        pairs = (self.fuels, other.fuels), (self.states, other.states)
        return any(ours and theirs and ours.isdisjoint(theirs) for ours, theirs in pairs)

    def inside(self, outer: "Limits") -> "Limits":
        return Limits(
            self.fuels & outer.fuels or self.fuels or outer.fuels,
            self.states & outer.states or self.states or outer.states,
            min(filter(None, [self.max_nameplate_mw, outer.max_nameplate_mw]), default=None),
            max(filter(None, [self.commenced_from, outer.commenced_from]), default=None),
        )

    def __str__(self) -> str:
        said = [
            ", ".join(sorted(Fuel(fuel).label for fuel in self.fuels)),
            self.states and f"in {', '.join(sorted(self.states))}",
            self.max_nameplate_mw and f"up to {plain(self.max_nameplate_mw)} MW",
            self.commenced_from and f"commenced from {formats.day(self.commenced_from)}",
        ]
        text = "; ".join(str(part) for part in said if part) or "any eligible certificate"
        return text[0].upper() + text[1:]


class Rule(NamedTuple):
    """A requirement as it was given. A carve-out names the one that it is `within`."""

    name: str
    percent: Decimal
    payment_rate: Decimal
    within: str = ""
    limits: Limits = Limits()


class Node(NamedTuple):
    """A requirement in its tree, with the limits that it inherits."""

    rule: Rule
    limits: Limits
    ancestors: tuple[str, ...]

    @property
    def takes(self) -> str:
        return str(self.limits)


def build_tree(rules: Iterable[Rule]) -> list[Node]:
    """Each requirement, followed by those within it. Refuses rules that do not form one tree."""
    rules = [_cleaned(rule) for rule in rules]
    if len(rules) > MOST_REQUIREMENTS:
        raise Refusal(f"A period may have {MOST_REQUIREMENTS} requirements. Give fewer.")
    _check_names(rules)
    roots = [rule for rule in rules if not rule.within]
    if len(roots) > 1:
        raise Refusal(
            f"{_named(roots)} are each within no other, and a period has one main requirement. "
            "Put the carve-outs within it. A standard that comes on top is a program of its own.",
            code="not_a_tree",
            field="within",
        )
    tree = [node for root in roots for node in _descend(Node(root, root.limits, ()), rules)]
    if circular := set(rules) - {node.rule for node in tree}:
        raise Refusal(
            f"No main requirement lies above {_named(sorted(circular))}: “within” leads in a "
            "circle. Leave it empty for the main one.",
            code="not_a_tree",
            field="within",
        )
    return tree


def with_percentages(tree: list[Node], percentages: Mapping[str, Decimal]) -> list[Node]:
    """The tree for a holder that has percentages of its own, under the same rules."""
    if unknown := percentages.keys() - {node.rule.name for node in tree}:
        raise Refusal(f"The period has no requirement “{min(unknown)[:100]}”.")
    rules = (node.rule for node in tree)
    return build_tree(r._replace(percent=percentages.get(r.name, r.percent)) for r in rules)


def narrowest_first(tree: list[Node]) -> list[Node]:
    return sorted(tree, key=lambda node: -len(node.ancestors))


def plain(number: Decimal) -> str:
    return f"{number.normalize():,f}"


def _descend(parent: Node, rules: list[Rule]) -> Iterator[Node]:
    yield parent
    name, percent = parent.rule.name, parent.rule.percent
    inner = [rule for rule in rules if rule.within == name]
    if (total := sum((rule.percent for rule in inner), Decimal(0))) > percent:
        raise Refusal(
            f"The {plain(total)}% of {_named(inner)} is more than the {plain(percent)}% of "
            f"“{name}”. Carve-outs count toward their parent, so together they cannot exceed it.",
            code="carve_out_too_large",
            field="percent",
        )
    for rule in inner:
        if rule.limits.excludes(parent.limits):
            raise Refusal(
                f"No certificate could fit “{rule.name}”: it inherits the limits of “{name}” "
                f"({parent.limits}). Give it a fuel and a state among those.",
                code="nothing_fits",
            )
    ancestors = (*parent.ancestors, name)
    children = [Node(rule, rule.limits.inside(parent.limits), ancestors) for rule in inner]
    for one, other in combinations(children, 2):
        if not one.limits.excludes(other.limits):
            raise Refusal(
                f"A certificate could fit both {_named([one.rule, other.rule])}. Give them no "
                "fuel in common, or no state, or put one within the other.",
                code="carve_outs_overlap",
            )
    for child in children:
        yield from _descend(child, rules)


def _check_names(rules: list[Rule]) -> None:
    names, seen = {rule.name for rule in rules}, set()
    for rule in rules:
        if rule.name.casefold() in seen:
            raise Refusal(f"Two requirements are named “{rule.name}”. Rename one.", field="name")
        seen.add(rule.name.casefold())
        if rule.within and rule.within not in names:
            raise Refusal(
                f"“{rule.name}” is within “{rule.within}”, and the period has no such "
                "requirement. Name one that it has.",
                code="not_a_tree",
                field="within",
            )


def _cleaned(rule: Rule) -> Rule:
    name = clean_line(rule.name, "the requirement's name", limit=100)
    within = clean_line(rule.within, "the name of its parent", limit=100, required=False)
    limits = rule.limits._replace(states=frozenset(map(str.upper, rule.limits.states)))
    _check_number(rule.percent, 0, 100, 6, f"The percentage of “{name}”", "percent")
    _check_number(rule.payment_rate, 0, MOST_RATE, 2, f"The rate of “{name}”", "payment_rate")
    if (size := limits.max_nameplate_mw) is not None:
        what = f"The largest nameplate of “{name}”, in MW,"
        _check_number(size, Decimal("0.000001"), MOST_MW, 6, what, "max_nameplate_mw")
    if unknown := limits.fuels - set(Fuel.values):
        raise Refusal(
            f"“{name}” names {min(unknown)!a}, which is not a fuel. Choose among "
            f"{', '.join(Fuel.values)}.",
            field="fuels",
        )
    if unknown := limits.states - STATES:
        raise Refusal(
            f"“{name}” names the state {min(unknown)!a}. Give two-letter codes, such as MN.",
            field="states",
        )
    return rule._replace(name=name, within=within, limits=limits)


def _check_number(
    number: Decimal, least: Decimal | int, most: int, places: int, what: str, field: str
) -> None:
    if not least <= number <= most or round(number, places) != number:
        raise Refusal(
            f"{what} is {plain(number)}. Give {least} to {most:,}, with at most {places} decimals.",
            field=field,
        )


def _named(rules: Iterable[Rule]) -> str:
    return join_with_and([f"“{rule.name}”" for rule in rules])
