"""ESPI's quality codes: what they mean for the `quality` check, and which an export may claim."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from intervals.formats.contents import QualityRun, ReadingType
from intervals.series import UNSURE_QUALITY, Series, snap

Codes = tuple[int, ...]

OTHER = 16
PASSING = {0: "valid", 17: "validated", 18: "verified", 19: "revenue-quality"}
FAILING = {
    7: "manually edited",
    8: "estimated from a reference day",
    9: "estimated by interpolation",
    10: "questionable",
    12: "a forecast",
    13: "of mixed quality",
    15: "normalized for weather",
}
_UNSURE = {11: "derived", 14: "raw, and not validated", OTHER: "of another quality"}
# For files that write a code's name in place of its number.
_WORDS = {word: code for code, word in PASSING.items()} | {
    "edited": 7,
    "estimated": 8,
    "questionable": 10,
    "derived": 11,
    "projected": 12,
    "forecast": 12,
    "mixed": 13,
    "raw": 14,
    "normalized": 15,
}


def read_codes(text: str) -> Codes:
    """What is neither a code nor a code's name counts as "other"."""
    codes = set()
    # "Actual" says only that a reading is no estimate.
    for word in set(text.lower().split()) - {"actual"}:
        number = re.fullmatch(r"\+?0*([0-9]{1,4})(?:\.0+)?", word)
        codes.add(int(number[1]) if number else _WORDS.get(word, OTHER))
    return tuple(sorted(codes))


def worst(codes: Codes) -> int | None:
    return max(codes, key=lambda code: (code in FAILING, code not in PASSING), default=None)


def quality_fault(codes: Codes) -> tuple[str, str] | None:
    """The fault code and the problem, unless the reading passes."""
    code = worst(codes)
    if code is None or code in PASSING:
        return None
    if code in FAILING:
        return "quality", f"Quality {code}: the reading is {FAILING[code]}."
    return (
        UNSURE_QUALITY,
        f"Quality {code}: the reading is {_UNSURE.get(code, 'of no known kind')}.",
    )


def as_runs(codes_by_end: Mapping[int, Codes], seconds: int) -> tuple[QualityRun, ...]:
    runs: list[QualityRun] = []
    for end, codes in sorted(codes_by_end.items()):
        if runs and (runs[-1].end, runs[-1].codes) == (end - seconds, codes):
            runs[-1] = QualityRun(runs[-1].start, end, codes)
        elif codes:
            runs.append(QualityRun(end - seconds, end, codes))
    return tuple(runs)


def by_end(runs: Iterable[QualityRun], seconds: int) -> dict[int, Codes]:
    return {end: run.codes for run in runs for end in range(run.end, run.start, -seconds)}


def within(reading_type: ReadingType, start: int, end: int) -> ReadingType:
    runs = (
        QualityRun(max(run.start, start), min(run.end, end), run.codes)
        for run in reading_type.qualities
        if run.start < end and start < run.end
    )
    return replace(reading_type, qualities=tuple(runs))


def combined(sources: Sequence[tuple[ReadingType, Series]]) -> ReadingType:
    """The type of a series made of others. It is only as good as the worst of them."""
    types = [reading_type for reading_type, _ in sources]
    if len(types) == 1:
        return types[0]
    seconds = sources[0][1].seconds
    defaults = {reading_type.default_quality for reading_type in types}
    default = next(iter(defaults)) if len(defaults) == 1 else None
    found: dict[int, Codes] = {}
    for reading_type, series in sources:
        own, usual = by_end(reading_type.qualities, seconds), _codes(reading_type.default_quality)
        for end in map(snap, series.ends):
            codes = own.get(end, usual)
            if found.setdefault(end, codes) != codes:
                found[end] = _shared(found[end], codes)
    if () in found.values():
        default = None
    unusual = {end: codes for end, codes in found.items() if codes != _codes(default)}
    is_one = len({(each.address, each.id) for each in types}) == 1
    names = " and ".join(dict.fromkeys(each.name for each in types if each.name))
    return replace(
        types[0] if is_one else ReadingType(name=names),
        default_quality=default,
        qualities=as_runs(unusual, seconds),
    )


def _codes(default: int | None) -> Codes:
    return () if default is None else (default,)


def _shared(one: Codes, other: Codes) -> Codes:
    """Every doubt of either, and only the assurances of both."""
    either = sorted({*one, *other})
    return tuple(code for code in either if code not in PASSING or (code in one and code in other))
