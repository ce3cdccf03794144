"""The fleet page points out faults, and neither weather nor shade."""

from decimal import Decimal

from tests.support.proof import csv_rows


def test_only_the_exceptions_are_listed(world):
    # kWh in June of last year and of this one, a dull month in which all made half as much.
    fleet = {
        **{f"Usual {n}": (1000, 500) for n in range(6)},
        "Shaded": (400, 200),
        "Failing": (1000, 200),
        "New and weak": (None, 250),
        "Dead": (1000, 0),
        "Unheard": (1000, None),
        "Alone in Nevada": (None, 10),
    }
    small = {"unit_class": "J", "fuel": "solar", "nameplate_mw": Decimal("0.007")}
    last_year, this_year = [], []
    for name, (before, now) in fleet.items():
        unit = world.unit(name=name, state="NV" if "Nevada" in name else "CA", **small)
        if before:
            last_year.append(world.row(unit, "2023-06", before / 1000))
        if before and now is not None:
            between = world.row(unit, "2024-05", 5, begin="2023-07-01")
            this_year.append(between)
        if now is not None:
            this_year.append(world.row(unit, "2024-06", now / 1000))
    world.unit(name="A plant")
    world.unit(name="Another's", holder=world.organization("Other", is_holder=True), **small)
    world.load(*last_year, on="2023-07-05")
    loaded = world.load(*this_year, on="2024-07-05")
    assert {verdict.outcome for verdict in loaded.verdicts} == {"posted"}

    def listed(actor, month):
        url = world.url("generation:fleet", month=month, download="csv")
        rows = csv_rows(world.client(actor).get(url))
        return [(r["System"], r["Finding"], r["Of neighbors"], r["Of last year"]) for r in rows]

    assert listed(world.holder, "2024-06") == [
        ("Dead", "flat", "", ""),
        ("Failing", "low", "40", "20"),
        ("New and weak", "low", "50", ""),
        ("Unheard", "silent", "", ""),
    ]
    assert listed(world.qre, "2024-06")[-1][:2] == ("Another's", "silent")
    # A month inside a longer report is not silent.
    silent = {name for name, *_ in listed(world.holder, "2024-01")}
    assert silent == {"New and weak", "Unheard", "Alone in Nevada"}
    client = world.client(world.holder)
    assert world.url("generation:fleet") in client.get(world.url("generation:reports")).text
    assert client.get(world.url("generation:fleet", month="0001-01")).status_code == 404
