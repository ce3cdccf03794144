import pytest

from intervals.formats import recognize
from tests.intervals.exports.tables import (
    EXPORTED,
    IMPORTED,
    MADE,
    NET,
    across,
    asked,
    generation,
    hourly,
    read,
    table,
)

HOURS = range(1, 25)
OPENING = "06/14/2024 00:00,5000.000"

EMPTY_NIGHTS = table("Start,Production kWh", "{start},{made}").replace(",0.000", ",")


def each(form, numbers=HOURS):
    return ",".join(form.format(n=n, before=n - 1) for n in numbers)


def blocks(top, *directions):
    return "".join(
        table(
            top.format(word=word, day=f"06/{14 + day}/2024"),
            row,
            hours=range(24 * day, 24 * day + 24),
        )
        + "\n"
        for day in (0, 1)
        for word, row in directions
    )


PRODUCTION = {
    "starts by whole days": table("When,kWh", "{start},{made}"),
    "ends otherwise": table("When,kWh", "{end},{made}"),
    "newest first": table("Time,PV Yield(kWh)", "{start},{made}", hours=range(47, -1, -1)),
    "a home's flows": table(
        "Date/Time,Energy Consumed (Wh),Energy Produced (Wh),Exported to Grid (Wh),"
        "Imported from Grid (Wh),Stored in batteries (Wh),Self Consumption (Wh)",
        "{start},{wh[used]},{wh[made]},{wh[out]},{wh[into]},3,{wh[used]}",
    ),
    "a forecast, weather and power": table(
        "Statistical Period,Irradiation (kWh/m²),Temp (°C),Theoretical Yield (kWh),"
        "PV Yield (kWh),Peak Power (kW),kVArh,Revenue ($)",
        "{s:%Y-%m-%d %H:%M:%S} DST,{used},21.5,{used},{made},{out},{into},0.11",
    ),
    "net of gross": table("Hour Ending,Gross Gen MWh,Net Gen MWh", "{end},{used},{wh[made]}e-6"),
    "units in a second row": table(
        "Date and time;Energy | Roof\n[dd.MM.yyyy HH:mm];[Wh]", "{s:%d.%m.%Y %H:%M};{wh[made]}"
    ),
    "a stacked counter": table(
        "sep=;\nVersion 1|Decimalpoint dot\n\n;SN: 77001;SN: 77001\n;Total yield;Power\n"
        ";Counter;Analog\ndd/MM/yyyy HH:mm;kWh;kW\n14/06/2024 00:00;5000.000;0",
        "{e:%d/%m/%Y %H:%M};{register};{made}",
    ),
    "energy beside its register": table("End,Meter Read kWh,kWh", "{end},{register},{made}"),
    "a stated register": table(f"Time,Cumulative kWh\n{OPENING}", "{end},{register}"),
    "stated average power": table("Start,Avg Solar Power (W)", "{start},{wh[made]}"),
    "a unit in words": table("Start,Solar K Wh", "{start},{made}"),
    "unit above": table("Site report\nUnits: Wh\n\nStart,Value", "{start},{wh[made]}"),
    "unit in a column": table("Start,Quantity,UOM", "{start},{wh[made]},WH"),
    "unit in the cell": table("Start,Produced", "{start},{made} kWh"),
    "reactive rows": table("Start,Value,Unit", "{start},{used},kVARh", "{start},{made},kWh"),
    "gas rows": table(
        "Service,Start,Amount,Units", "Gas,{start},{used},therms", "Electric,{start},{made},kWh"
    ),
    "a row outranks its heading": table("Usage Start,Usage kWh,Flow", "{start},{made},Received"),
    "direction above": table("Direction: Received\nStart,Usage (kWh)", "{start},{made}"),
    "gross or net": table("Start,Gross/Net,kWh", "{start},Net,{made}"),
    "an empty column": table("Start,Import kWh,Export kWh", "{start},N/A,{made}"),
    "seconds since 1970": table("ts,energy_wh", "{epoch},{wh[made]}"),
    "digits run together": table("IntervalStart,GenerationKWh", "{s:%Y%m%d%H%M},{made}"),
    "parts of a date": table("Year,Month,Day,Hour,kWh", "2024,6,{s.day},{s.hour},{made}"),
    "weekdays": table("Day,Hour of Day,kWh", '"{s:%a, %b %d, %Y}",{s:%I %p},{made}'),
    "a day's total in each row": table("Start,Hourly kWh,Daily Total kWh", "{start},{made},25.6"),
    "hour ending": table("#,OPR_DT,OPR_HR,RESOURCE_ID,MWH", "{row},{day},{he},A_1,{wh[made]}E-6"),
    "hour beginning": table("Date,HB,kWh", "{day},{s.hour},{made}"),
    "six digits": table("Recorder,Date,Hour,kWh", "R1,{s:%m%d%y},{he}00,{made}"),
    "military hours": table("Date,Time,kWh", "{s:%Y%m%d},{he:02}00,{made}"),
    "a range of clocks": table("Date,Period,kWh", "{day},{s:%H:%M}-{e:%H:%M},{made}"),
    "a range of times": table("Period,kWh", "{s:%Y/%m/%d %H:%M} to {e:%Y/%m/%d %H:%M},{made}"),
    "a dash after the date": table(
        "Period,kWh", '"{s:%A, %m/%d/%Y - %I:%M%p} - {e:%I:%M%p}",{made}'
    ),
    "an hour after the date": table(
        "Unit ID,Hour Ending,GMT Date,Generation kWh", "9001,{day} {he:02},{day},{made}"
    ),
    "an hour after a T": table("Period,kWh", "{s:%Y-%m-%dT%H},{made}"),
    "one digit of minutes": table("Date,Interval,kWh", "{day},{s:%I}:0 {s:%p},{made}"),
    "other units in cells": table("Start,Generated,Efficiency", "{start},{made}kWh,{used}kWh/kW"),
    "a zone with no heading": table("Start,,kWh", "{start},MDT,{made}"),
    "two clocks": table(
        "datetime_beginning_utc,datetime_beginning_ept,kwh",
        "{epoch},{e:%m/%d/%Y %I:%M:%S %p},{made}",
    ),
    "a zone in the heading": table("Start (America/Chicago),Solar (kWhs)", "{end},{made}"),
    "hourly rows": table("", "M7,U-7,{s.month}/{s.day}/24,0.049,{he},{made}"),
    "across, ends": across("Readings in kWh\nDate," + each("{n}:00"), "{day},"),
    "across, starts": across("Meter,Date," + each("{before:02}:00 kWh"), "9,{day},"),
    "across, numbers": across("Units,kWh\nDate," + each("HE{n:02}", range(1, 26)), "{day},"),
    "across, a total": across("Date,UOM,Total," + each("{n}"), "{day},kWh,25.6,"),
    "across, ranges": across("kWh\nDay," + each("{before}:00 - {n}:00"), "{day},"),
    "days across": "Energy in kWh\nTime,06/14/2024,06/15/2024\n"
    + "".join(f"{h}:00,{MADE[h] / 1000},{MADE[h + 24] / 1000}\n" for h in range(24)),
    "dates above": blocks("Date: {day}\nTime,{word} kWh", ("Solar", "{s:%H:%M},{made}")),
}
NETTED = {
    "two columns": table(
        "Account,700123\n\nType,Day,From,To,Inflow (kWh),Outflow (kWh),Net Consumption (kWh),Cost",
        "Electric usage,{day},{s:%H:%M},{s:%H}:59,{into},{out},{minus[net]},$0.10",
    ),
    "a pair with its net": table(
        "UOM,kWh\nStart,Minutes,Generation,Consumption,Net", "{start},60,{out},{into},{minus[net]}"
    ),
    "exports with a minus": table("Start,kWh Del,kWh Rec", "{start},{into},{minus[out]}"),
    "rows": table(
        "Premise,Start,Usage_kWh,Kind", "7,{start},{into},Consumption", "7,{start},{out},Surplus"
    ),
    "letters": table("Start,Direction,kWh", "{start},D,{into}", "{start},R,{out}"),
    "each hour once": "Start,Direction,kWh\n"
    + "".join(
        table("", "{start},Export,{out}" if net > 0 else "{start},Import,{into}", hours=[hour])[1:]
        for hour, net in enumerate(NET)
    ),
    "blocks": blocks(
        '"Data for {day}"\nPeriod,Usage {word} (kilowatt-hours),Quality',
        ("Delivered", "{start} to {end},{into},"),
        ("Received", "{start} to {end},{out},"),
    ),
    "titled blocks": blocks(
        "{word} energy\nStart,kWh", ("Imported", "{start},{into}"), ("Exported", "{start},{out}")
    ),
    "across": across("Date,Channel,Unit," + each("Hour {n}"), "{day},Delivered,kWh,", IMPORTED)
    + across("", "{day},Received,kWh,", EXPORTED),
}
# The file, what it asks first, and the answers that make it read as MADE.
QUESTIONS = {
    "usage": (table("Start,Usage (kWh)", "{start},{made}"), {"forward_is_generation": True}),
    "usage above": (
        table("My consumption\nStart,kWh", "{start},{made}"),
        {"forward_is_generation": True},
    ),
    "usage in rows": (
        table("Kind,Start,kWh", "Electric usage,{start},{made}"),
        {"forward_is_generation": True},
    ),
    "usage in a mark of quality": (
        table("Kind,Start,kWh", "Non-estimated usage,{start},{made}"),
        {"forward_is_generation": True},
    ),
    "an unknown direction": (
        table("Start,Flow,kWh", "{start},Z1,{made}"),
        {"forward_is_generation": True},
    ),
    "negative solar": (table("Start,Solar kWh", "{start},{minus[made]}"), {"reverse_sign": True}),
    "negative net": (table("Start,Net kWh", "{start},{minus[made]}"), {"reverse_sign": True}),
    "register": (table(f"Time,kWh\n{OPENING}", "{end},{register}"), {"values": "register"}),
    "power": (table("Start,PV (kW)", "{start},{made}"), {"values": "power"}),
    "energy called power": (table("Date,HE,kW", "{day},{he},{made}"), {"values": "energy"}),
    "no unit": (table("Start,Production", "{start},{wh[made]}"), {"unit": "Wh"}),
    "decimal marks": (
        table("Start;Wh", "{start};{made}").replace(";0.", ";").replace(";000", ";0"),
        {"decimal_mark": "comma"},
    ),
    "two units": (table("Start,kWh,Unit", "{start},{wh[made]},Wh"), {"unit": "Wh"}),
    "two arrays": (table("Start,East kWh,West kWh", "{start},{made},{used}"), {"column": ["east"]}),
    "twin inverters": (
        table("Start,Inv1 Yield kWh,Inv2 Yield kWh", "{start},{made},{made}"),
        {"column": ["Inv1"]},
    ),
    "the customer's side": (
        table("Start,Received from Acme kWh,Delivered to Acme kWh", "{start},{into},{made}"),
        {"column": ["Delivered to Acme"]},
    ),
    "an unknown flag": (
        table("Start,kWh,Patched", "{start},{made},false").replace("false", "true", 1),
        {"estimate_mark": "none"},
    ),
    "empty nights": (EMPTY_NIGHTS, {"empty_is_zero": True}),
    "two plants": (
        table("Start,Mesa Solar kWh,Ridge Wind kWh", "{start},{used},{made}"),
        {"column": ["Ridge Wind"]},
    ),
    "a sensor": (
        table("entity_id,state,last_changed", "sensor.roof,{made},{start}"),
        {"unit": "kWh"},
    ),
    "two channels": (
        table("Start,Channel,kWh", "{start},1,{used}", "{start},2,{made}"),
        {"column": ["2"]},
    ),
    "perhaps a net meter": (
        table("Start,Consumption kWh,Generation kWh", "{start},{into},{made}"),
        {"column": ["Generation kWh"]},
    ),
    "a multiplier": (table("Start,kWh,Multiplier", "{start},{wh[made]}e-4,10"), {"multiply": True}),
    "two times": (table("Time A,Time B,kWh", "{end},{start},{made}"), {"time_column": ["Time B"]}),
    "codes": (
        table("Start,kWh,Code", "{start},{made},{s:%p}"),
        {"estimate_mark": "none"},
    ),
    "another language": (
        table(
            "Datum;Stunde;Art;Menge",
            "{s:%d.%m.%Y};{he};Bezug;{wh[used]}",
            "{s:%d.%m.%Y};{he};Erzeugung;{wh[made]}",
        ),
        {
            "time_column": ["Datum", "Stunde"],
            "meter_column": "none",
            "column": ["Erzeugung"],
            "unit": "Wh",
        },
    ),
    "no headings": (
        table("", "{day},{s:%H:%M},{used},{made}"),
        {"column": ["Column 4"], "unit": "kWh"},
    ),
}


@pytest.mark.parametrize("name", [*PRODUCTION, *NETTED])
def test_a_layout_is_read_with_no_question(name):
    text = (PRODUCTION | NETTED)[name]
    assert recognize(text.encode()) == "csv"
    assert generation(text) == hourly(MADE if name in PRODUCTION else NET)


@pytest.mark.parametrize("name", QUESTIONS)
def test_what_a_file_leaves_open_is_asked_until_it_is_answered(name):
    text, answers = QUESTIONS[name]
    assert recognize(text.encode()) == "csv"
    given = {}
    for option, answer in answers.items():
        assert asked(text, **given)[0] == option
        given[option] = answer
    assert generation(text, **given) == hourly(MADE)


def test_answers_may_add_and_subtract_columns_or_turn_a_net_meter_around():
    text = table("Start,A kWh,B kWh,C kWh", "{start},{out},{into},{used}")
    assert generation(text, column=["A"], inflow_column=["B"]) == hourly(NET)
    assert generation(text, column=["A", "C"], inflow_column=["B"]) == hourly(MADE)
    assert asked(text, column=["D"]) == ["column"]
    net_meter = table("Start,Usage kWh", "{start},{minus[net]}")
    assert generation(net_meter, reverse_sign=True) == hourly(NET)


def test_empty_values_are_zero_only_on_the_senders_word_and_never_for_a_whole_day():
    def empty(text, said):
        series = read(text, empty_is_zero=said).submissions[0].series
        return len(series.faults.instants["empty_value"])

    assert empty(EMPTY_NIGHTS, said=False) == 24
    unfinished = EMPTY_NIGHTS + "".join(f"06/16/2024 {hour}:00,\n" for hour in range(24))
    assert empty(unfinished, said=True) == 24
    assert empty(table("Start,kWh", "{start},{made}").replace(",4.010", ","), said=None) == 1
    asleep = "".join(
        table("", "{end},{register}" if hour % 24 in range(5, 19) else "{end},NaN", hours=[hour])
        for hour in range(48)
    )
    register = f"Time,Cumulative kWh\n{OPENING}{asleep}06/16/2024 01:00,{5000 + sum(MADE) / 1000}"
    assert generation(register, empty_is_zero=True) == hourly([*MADE, 0])


def test_dates_that_read_both_ways_are_asked_about():
    text = table("Start,kWh", "{start},{made}").replace("06/14", "03/06").replace("06/15", "04/06")
    assert asked(text) == ["date_order"]
    assert generation(text, date_order="dmy").start == hourly(MADE).start - 11 * 86_400


def test_the_sender_may_say_what_the_times_mark_and_the_result_says_which():
    text = table("Time,kWh", "{start},{made}", hours=range(30))
    assert generation(text).start == hourly(MADE).start - 3600
    assert generation(text, times="start") == hourly(MADE[:30])
    assert "as the ends of" in read(text).notes[0]
    assert "as the starts of" in read(text, times="start").notes[0]


@pytest.mark.parametrize(
    ("heading", "usual", "estimate"),
    [
        ("Read Type", "Actual", "Estimated"),
        ("Estimated Usage", "", "Yes"),
        ("IsEstimated", "false", "true"),
        ("Est?", "0", "1"),
        ("Read Code", "ACT", "EST"),
        ("Read Type", "", "EST"),
        ("Method", "Metered", "Projected"),
        ("Gap Filled", "FALSE", "TRUE"),
        ("Actual", "Y", "N"),
        ("A/E", "A", "E"),
        ("Notes", "", "* This reading was estimated"),
        ("Herkunft", "gemessen", "interpolated"),
        ("Estimated kWh", "0.0", "1.5"),
    ],
)
def test_estimates_are_found_under_any_heading(heading, usual, estimate):
    text = table(f"Start,Export kWh,{heading}", f"{{start}},{{made}},{usual}", hours=range(46))
    text += table("", f"{{start}},{{made}},{estimate}", hours=(46, 47))
    series = read(text).submissions[0].series
    assert series == hourly(MADE)
    assert list(series.faults.instants["quality"]) == list(series.ends[-2:])


def test_a_mark_that_we_do_not_know_warns_or_is_named_by_the_sender():
    def faults(heading, **answers):
        text = table(f"Start,kWh,{heading}", "{start},{made},{s:%p}")
        instants = read(text, **answers).submissions[0].series.faults.instants
        return {code: len(ends) for code, ends in instants.items()}

    assert faults("Status") == {"unsure_quality": 48}
    derived = table("Start,kWh,Kind", "{start},{made},Actual").replace("Actual", "Derived", 1)
    assert list(read(derived).submissions[0].series.faults.instants) == ["unsure_quality"]
    assert faults("Kennung", estimate_mark="PM") == {"quality": 24}


@pytest.mark.parametrize(
    "text",
    [
        table("Meter ID,Start,kWh", "A-100,{start},{made}", "B-200,{start},{used}"),
        table("Start,A-100 (kWh),B-200 (kWh)", "{start},{made},{used}"),
        table("Meter: A-100\nStart,kWh", "{start},{made}")
        + table("Meter: B-200\nStart,kWh", "{start},{used}"),
    ],
    ids=["rows", "headings", "titles"],
)
def test_each_meter_has_a_series_of_its_own(text):
    first, second = read(text).submissions
    assert (first.meter.name, first.series, second.meter.name) == ("A-100", hourly(MADE), "B-200")
    assert generation(text, meter="a-100") == hourly(MADE)
    assert asked(text, meter="C-300") == ["meter"]


def test_a_fall_in_a_register_is_reported_and_a_daily_restart_is_understood():
    text = table(f"Time,kWh\n{OPENING}", "{end},{register}")
    reset = text.replace("06/15/2024 12:00,5", "06/15/2024 12:00,")
    assert asked(reset) == ["values"]
    faults = read(reset, values="register").submissions[0].series.faults.details
    assert [(f.place, "falls from" in f.problem) for f in faults["format"]] == [("Line 38", True)]

    today = [sum(MADE[hour // 24 * 24 : hour + 1]) for hour in range(48)] * 2 + [0]
    rows = "".join(
        f"06/{14 + (n + 1) // 24}/2024 {(n + 1) % 24}:00,{wh}\n" for n, wh in enumerate(today)
    )
    restarts = f"Time,Yield today (Wh)\n06/14/2024 0:00,0\n{rows}"
    assert asked(restarts) == ["values"]
    assert generation(restarts, values="register") == hourly([*MADE, *MADE, 0])


DAYTIME = [hour for hour in range(48) if MADE[hour]]
QUARTERS = [f"{n // 4}:{n % 4 * 15:02}" for n in range(24, 72)]


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("Time,PV Yield(kWh)", "{start},{made}"),
        ("ts,energy_kwh", "{epoch},{made}"),
        ("Date,Hour,kWh", "{day},{s.hour},{made}"),
        ("Date,Time,kWh", "{day},{s:%H}00,{made}"),
    ],
)
def test_rows_for_the_daytime_alone_do_not_show_what_their_times_mark(heading, row):
    text = table(heading, row, hours=DAYTIME)
    assert asked(text) == ["times"]
    assert generation(text, times="start").start == hourly(MADE).start + 6 * 3600
    assert generation(text, times="end").start == hourly(MADE).start + 5 * 3600
    notes = " ".join(read(text, times="start").notes)
    assert "as the starts of their intervals, as you said" in notes
    assert "--empty-is-zero" in notes
    assert generation(text, times="start", empty_is_zero=True) == hourly(MADE)


def test_columns_for_the_daytime_alone_do_not_either():
    text = f"kWh\nDate,{','.join(QUARTERS)}\n06/14/2024{',1.5' * len(QUARTERS)}\n"
    assert asked(text) == ["times"]
    assert generation(text, times="start").start == hourly(MADE).start + 6 * 3600


def test_a_heading_or_another_meter_says_what_daytime_rows_mark():
    six = hourly(MADE).start + 6 * 3600
    assert generation(table("Start,kWh", "{start},{made}", hours=DAYTIME)).start == six
    assert generation(table("Date,HE,kWh", "{day},{he},{made}", hours=DAYTIME)).start == six
    both = table("Meter ID,Time,kWh", "A-1,{start},{made}", hours=DAYTIME)
    both += table("", "B-2,{start},{used}")
    assert read(both).submissions[0].series.start == six


def test_only_the_nights_of_a_day_with_rows_are_filled():
    text = table("Start,kWh", "{start},{made}", hours=[h for h in DAYTIME if h != 12])
    text = text.replace("06/15", "06/16")
    (submission,) = read(text, empty_is_zero=True).submissions
    assert len(submission.series) == 47
    assert hourly(MADE).ends[12] not in submission.series.ends
    assert [(remark.code, remark.fails) for remark in submission.remarks] == [("complete", False)]


@pytest.mark.parametrize(
    ("heading", "usual", "doubtful"),
    [
        ("Read Type", "Metered", "Calculated"),
        ("Type", "", "Calculated"),
        ("Kind", "", "Derived"),
        ("Quality", "Actual", "Actual (calculated)"),
        ("Notes", "", "Calculated from the register"),
        ("Calculated", "N", "Y"),
    ],
)
def test_a_reading_that_was_worked_out_warns_under_any_heading(heading, usual, doubtful):
    def doubted(text):
        return len(read(text).submissions[0].series.faults.instants["unsure_quality"])

    head, row = f"Start,Export kWh,{heading}", "{start},{made},"
    some = table(head, row + usual, hours=range(46)) + table("", row + doubtful, hours=(46, 47))
    assert (doubted(some), doubted(table(head, row + doubtful))) == (2, 48)


def test_unknown_words_for_how_readings_were_obtained_are_not_ignored():
    text = table("Start,kWh,Data Source", "{start},{made},Logger").replace("Logger", "Rebuilt", 1)
    assert asked(text) == ["estimate_mark"]
    marked = read(text, estimate_mark="Rebuilt").submissions[0].series.faults.instants
    assert len(marked["quality"]) == 1
    above = read(table("Read type: Calculated\nStart,kWh", "{start},{made}")).submissions[0]
    assert list(above.series.faults.instants) == ["unsure_quality"]
