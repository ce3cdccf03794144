"""Combines a meter's chosen series into its generation."""

from dataclasses import replace
from datetime import tzinfo
from itertools import pairwise

from intervals.daily import DailySeries
from intervals.formats.contents import Channel, Remark, Submission
from intervals.formats.espi_flows import to_submission
from intervals.formats.timestamps import offset_at
from intervals.series import (
    HOUR,
    Direction,
    Faults,
    Series,
    add_channels,
    concatenate,
    format_instant,
    zeros,
)

Named = tuple[str, Series]


def net(name: str, outflow: list[Named], inflow: list[Named], notes: list[str]) -> Submission:
    """By the code that nets Green Button's channels."""
    first = outflow[0][1]
    parts = _filling_each_other(outflow + inflow, is_one_flow=not inflow)
    out, into = parts[: len(outflow)], parts[len(outflow) :]
    if into:
        channels = [
            Channel(name, Direction.REVERSE, add_channels([_unsigned(p, notes) for p in out])),
            Channel(name, Direction.FORWARD, add_channels([_unsigned(p, notes) for p in into])),
        ]
    else:
        channels = [Channel(name, Direction.NET, add_channels(out).negated())]
    submission = to_submission(channels, notes)
    if isinstance(first, DailySeries):
        submission.series = DailySeries.of(submission.series, first.zone)
    return submission


def is_negative(series: Series) -> bool:
    return max(series.values, default=0) <= 0 < -min(series.values, default=0)


def _unsigned(part: Named, notes: list[str]) -> Named:
    label, series = part
    if not is_negative(series):
        return part
    notes.append(f"{label} is written with minus signs. Its name gives its direction.")
    return label, series.negated()


def _filling_each_other(parts: list[Named], is_one_flow: bool) -> list[Named]:
    """Some files give each interval once, under whichever direction or rate it had."""
    if len(parts) == 1:
        return parts
    filled = [set(s.ends) - set(s.faults.instants.get("empty_value", ())) for _, s in parts]
    owners = {end: number for number, ends in enumerate(filled) for end in ends}
    if len(owners) < sum(map(len, filled)):
        return parts
    # One direction for the first days and the other for the rest is a file with parts missing.
    turns = sum(owners[a] != owners[b] for a, b in pairwise(sorted(owners)))
    if turns < 2 and not is_one_flow:
        return parts
    whole = []
    for label, series in parts:
        faults = Faults()
        faults.absorb(series.faults)
        faults.instants.pop("empty_value", None)
        faults.details.pop("empty_value", None)
        for fault in series.faults.details.get("empty_value", ()):
            if fault.end not in owners:
                faults.add("empty_value", *fault)
        absent = zeros(series.seconds, sorted(owners.keys() - set(series.ends)))
        whole.append((label, concatenate([replace(series, faults=faults), absent])))
    return whole


def fill_repeated_hour(submission: Submission, zone: tzinfo) -> None:
    """Many systems give every day 24 hours, and so leave out one of autumn's 25."""
    series = submission.series
    seconds = series.seconds
    if not series or seconds > HOUR or series.end - series.start == len(series) * seconds:
        return
    for before, after in pairwise(series.snapped().ends):
        if after - before != HOUR + seconds:
            continue
        if offset_at(before - 1, zone) - offset_at(before + HOUR, zone) != HOUR:
            continue
        if before % HOUR != -offset_at(before, zone) % HOUR:
            continue
        absent = zeros(seconds, range(before + seconds, after, seconds))
        submission.series = concatenate([submission.series, absent])
        message = (
            f"The file has no readings for the repeated hour from {format_instant(before, zone)}, "
            "which counts as zero."
        )
        submission.remarks.append(Remark("complete", message, at=before + HOUR))
