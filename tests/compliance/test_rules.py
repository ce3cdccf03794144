from collections import Counter
from datetime import date, timedelta
from decimal import Decimal
from random import Random

import pytest

from compliance.rules.positions import Lot, position, propose
from compliance.rules.requirements import Limits, Rule, build_tree
from compliance.rules.spans import without
from core.errors import Refusal

FUELS = ["solar", "wind", "hydro", "biogas"]


def rule(name, percent, within="", fuels="", states="", **more):
    limits = Limits(frozenset(fuels.split()), frozenset(states.split()), **more)
    return Rule(name, Decimal(percent), Decimal(1), within, limits)


ALL = rule("All", 20)


@pytest.mark.parametrize(
    ("rules", "said"),
    [
        ([rule("All", "100.1")], "Give 0 to 100"),
        ([rule("All", -1)], "Give 0 to 100"),
        ([ALL._replace(payment_rate=Decimal("0.001"))], "2 decimals"),
        ([ALL, rule("A", 21, "All")], "more than the 20%"),
        ([ALL, rule("A", 11, "All", "solar"), rule("B", 10, "All", "wind")], "The 21% of"),
        ([ALL, rule("A", 1, "All", "solar"), rule("B", 1, "All", states="MN")], "could fit both"),
        ([ALL, rule("B", 5)], "program of its own"),
        ([ALL, rule("A", 1, "B"), rule("B", 1, "A")], "circle"),
        ([rule("A", 1, "A")], "circle"),
        ([ALL, rule("A", 1, "Al")], "no such requirement"),
        ([ALL, rule("all", 1, "All")], "Two requirements"),
        ([rule("All", 5, fuels="wind"), rule("A", 1, "All", "solar")], "No certificate could fit"),
        ([rule("All", 5, fuels="peat")], "is not a fuel"),
        ([rule("All", 5, states="XX")], "two-letter codes"),
        ([rule("All", 5, max_nameplate_mw=Decimal(0))], "largest nameplate"),
    ],
)
def test_rules_that_are_no_tree_are_refused(rules, said):
    with pytest.raises(Refusal, match=said):
        build_tree(rules)


def test_a_carve_out_inherits_limits_in_whatever_order_it_is_given():
    since = date(2010, 1, 1)
    main = rule(
        "All", 20, "", "solar wind", "MN WI", max_nameplate_mw=Decimal(5), commenced_from=since
    )
    # These two share only a fuel that their parent does not take.
    one = rule("A", 10, "All", "solar hydro", "mn ia", max_nameplate_mw=Decimal(9))
    tree = build_tree([one, rule("B", 10, "All", "wind hydro"), main])
    assert [node.rule.name for node in tree] == ["All", "A", "B"]
    assert tree[1].limits == ({"solar"}, {"MN"}, 5, since)


def random_rules(random, name, percent, within, fuels):
    """Each parent deals some of its fuels out among its carve-outs."""
    yield Rule(name, percent, Decimal(1), within, Limits(frozenset(fuels)))
    count = random.randint(0, len(fuels)) if len(name) < 4 else 0
    for index in range(count):
        share = round(percent / count * random.choice([1, Decimal(random.random())]), 6)
        share = max(share - Decimal("0.000001"), Decimal(0))
        yield from random_rules(random, f"{name}{index}", share, name, fuels[index::count])


def test_no_shortfall_is_charged_twice_and_the_proposal_covers_what_can_be():
    for seed in range(400):
        random = Random(seed)
        tree = build_tree(random_rules(random, "r", Decimal(random.randint(1, 100)), "", FUELS))
        names = [node.rule.name for node in tree]
        sales = random.randrange(10 ** random.randint(6, 10))
        most = sales // 10**6 // len(names) + 2
        retired = Counter({name: random.choice([0, 0, random.randrange(most)]) for name in names})
        lots = [
            Lot(random.choice(names), random.randrange(most)) for _ in range(random.randrange(12))
        ]

        before = position(tree, sales, retired)
        short = sum(line.shortfall for line in before)
        assert before[0].required - before[0].retired <= short, seed
        assert short <= before[0].required + len(names) - 1, seed

        taken, now = propose(tree, sales, retired, lots), retired.copy()
        for lot, amount in zip(lots, taken, strict=True):
            assert 0 <= amount <= lot.quantity, seed
            now[lot.requirement] += amount
        after = position(tree, sales, now)
        for line in after:
            # A carve-out's name begins with that of each requirement above it.
            fitting = [i for i, lot in enumerate(lots) if lot.requirement.startswith(line.name)]
            assert not (line.shortfall and any(taken[i] < lots[i].quantity for i in fitting)), seed
        assert sum(taken) == short - sum(line.shortfall for line in after), seed


def test_what_is_left_of_a_span():
    random, first = Random(1), date(2024, 1, 1)

    def days(*spans):
        return [a + timedelta(n) for a, b in spans for n in range((b - a).days + 1)]

    for _ in range(200):
        span, *others = (
            tuple(sorted(first + timedelta(random.randrange(12)) for _ in "ab")) for _ in range(3)
        )
        assert days(*without(span, others)) == sorted({*days(span)} - {*days(*others)})
