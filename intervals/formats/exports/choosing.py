"""Which of a meter's tracks are generation, and which are inflow to take from it."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from core.tables.findings import join_with_and
from intervals.formats.answers import Answers, Unsettled
from intervals.formats.exports import vocabulary as v
from intervals.formats.exports.cells import Moment, is_missing
from intervals.formats.exports.tracks import Track
from intervals.formats.exports.vocabulary import Flow, words
from intervals.formats.values import quote

# Two hundredths, in the millionths that `numbers` gives.
_ROUNDING = 20_000
_UNIT_WORD = re.compile(r" ?\b[kmg]?wh?\b")
_PERIOD_TOTAL = re.compile(r"\b(daily|day|today|month(ly)?)\b|^total mwh$")


class Choice(NamedTuple):
    outflow: list[Track]
    inflow: list[Track]
    # The file calls it usage, so it counts only on the sender's word.
    is_usage: bool = False


def energy_tracks(tracks: Sequence[Track], answers: Answers, notes: list[str]) -> list[Track]:
    """Without those that are empty, not electric energy, or only a repeat in another form."""

    def without(is_left_out: Callable[[Track], bool], why: str) -> list[Track]:
        left_out = [t for t in kept if is_left_out(t) and not _is_named(t, answers)]
        if not left_out or len(left_out) == len(kept):
            return kept
        if why:
            notes.append(f"Skipped {_listed(left_out)}: {why}.")
        return [track for track in kept if track not in left_out]

    kept = [
        track for track in tracks if track.meaning.unit != v.NOT_ENERGY or _is_named(track, answers)
    ]
    if others := [track for track in tracks if track not in kept]:
        notes.append(f"Skipped {_listed(others)}: not electric energy.")
    kept = without(lambda track: all(map(is_missing, track.cells)), "")
    if any(track.meaning.unit or track.meaning.flow is not Flow.UNSAID for track in kept):
        kept = without(_is_unexplained, "no unit of energy is given")
    kept = without(lambda track: bool(v.ESTIMATE.search(words(track.heading))), "not measured")
    if answers.values == "power":
        if any(map(_is_power, kept)):
            kept = without(lambda track: not _is_power(track), "power was asked for")
    elif any(not _is_power(track) and track.meaning.flow is not Flow.ASIDE for track in kept):
        kept = without(_is_power, "power, where the file also gives energy")
    return kept


def _is_power(track: Track) -> bool:
    unit = track.meaning.unit
    return unit.is_power if unit else bool(re.search(r"\b(demand|power)\b", words(track.heading)))


def _is_unexplained(track: Track) -> bool:
    is_energy = re.search(r"\b(energy|net)\b", words(track.heading))
    return not track.meaning.unit and track.meaning.flow is Flow.UNSAID and not is_energy


def _listed(tracks: Sequence[Track]) -> str:
    return join_with_and(list(dict.fromkeys(map(str, tracks))), most=12)


def _is_named(track: Track, answers: Answers) -> bool:
    return any(_matches(answer, [track]) for answer in answers.column + answers.inflow_column)


def _matches(answer: str, tracks: Sequence[Track]) -> list[Track]:
    """By its whole label, its heading or channel, its heading without the unit, or its number."""
    said = words(answer)
    spellings: list[Callable[[Track], str]] = [
        lambda track: words(track.label),
        lambda track: words(track.heading),
        lambda track: words(track.channel),
        lambda track: _UNIT_WORD.sub("", words(track.heading)).strip(),
        lambda track: (
            words(track.channel).rpartition(" ")[2] if track.channel else str(track.number)
        ),
    ]
    for spelling in spellings:
        if found := [track for track in tracks if spelling(track) == said]:
            return found
    return []


def is_period_total(track: Track) -> bool:
    """A day's or a month's total that is repeated beside each interval."""
    return bool(_PERIOD_TOTAL.search(words(track.heading)))


class Chooser:
    def __init__(
        self,
        tracks: list[Track],
        answers: Answers,
        numbers: Callable[[Track], dict[Moment, int]],
        is_register: Callable[[Track], bool],
    ) -> None:
        self.tracks, self.answers = tracks, answers
        self.numbers, self.is_register = numbers, is_register

    def choose(self) -> Choice:
        inflow = self._answered(self.answers.inflow_column, "inflow_column")
        if self.answers.column:
            return Choice(self._answered(self.answers.column, "column"), inflow)
        self.tracks = [track for track in self.tracks if track not in inflow]
        choice = self._by_vocabulary()
        return choice._replace(inflow=inflow or choice.inflow)

    def _answered(self, answers: tuple[str, ...], option: str) -> list[Track]:
        chosen: list[Track] = []
        for answer in answers:
            found = _matches(answer, self.tracks) or [
                track for track in self.tracks if f" {words(answer)} " in f" {words(track.label)} "
            ]
            if len({track.label for track in found}) != 1:
                cause = "more than one column or channel" if found else "no column of energy"
                raise self._which(f"The file has {cause} called {quote(answer)}.", option)
            chosen += (track for track in found if track not in chosen)
        return chosen

    def _which(self, cause: str, option: str = "column", first: Sequence[Track] = ()) -> Unsettled:
        question = "Which is generation?" if option == "column" else "Which is inflow?"
        labels = dict.fromkeys(track.label for track in (*first, *self.tracks))
        return Unsettled(option, f"{cause} {question}", list(labels))

    def _flowing(self, *flows: Flow, net: bool | None = None) -> list[Track]:
        return [
            track
            for track in self.tracks
            if track.meaning.flow in flows and net in (None, track.meaning.is_net)
        ]

    def _by_vocabulary(self) -> Choice:
        production, exports = self._flowing(Flow.PRODUCTION), self._flowing(Flow.EXPORT)
        imports = self._flowing(Flow.IMPORT) or self._flowing(Flow.USAGE, net=False)
        nets = self._flowing(Flow.UNSAID, Flow.USAGE, net=True)
        plain = self._flowing(Flow.UNSAID, net=False)
        # In a column for each plant, "Mesa Solar" is a name, like the "Ridge Wind" beside it.
        if plain and all(_is_a_name(track) for track in production + plain):
            production, plain = [], production + plain
        if production:
            chosen = self._one_of(production)
            if imports and not exports and re.search(r"\bgen", words(chosen[0].label)):
                return self._generation_beside_usage(chosen, imports, nets)
            return Choice(chosen, [])
        unclear = self._flowing(Flow.UNCLEAR)
        if exports and imports and not unclear:
            return Choice(self._one_of(exports), self._one_of(imports))
        rest = exports + imports + nets + plain + unclear
        if not rest:
            raise self._which("No column is called generation, export or plain energy.")
        chosen = self._one_of(rest)
        flow = chosen[0].meaning.flow
        is_usage = flow is not Flow.EXPORT and any(
            track.says_usage or track.meaning.flow is not Flow.UNSAID for track in rest
        )
        return Choice(chosen, [], is_usage)

    def _generation_beside_usage(
        self, generation: list[Track], imports: list[Track], nets: list[Track]
    ) -> Choice:
        """A utility's "Generation" is only what the home did not use, and so is half of a pair."""
        usage = imports[0]
        made, used = self.numbers(generation[0]), self.numbers(usage)
        if nets:
            net = self.numbers(nets[0])
            rows = [
                (abs(made[at]), abs(used[at]), abs(net[at]))
                for at in net
                if at in made and at in used
            ]
            misfits = sum(abs(abs(a - b) - c) > max(a, b) // 20 + _ROUNDING for a, b, c in rows)
            if misfits * 20 < len(rows):
                return Choice(generation, self._one_of(imports))
        else:
            # A home uses something in every interval. A net meter shows none while it exports.
            while_making = [used.get(at, 0) for at, energy in made.items() if energy]
            if not any(used.values()) or 2 * while_making.count(0) <= len(while_making):
                return Choice(generation, [])
        raise self._which(
            f"{generation[0]} may be all that was produced, or only what a net meter sent to the "
            f"grid. In that case {usage} is inflow, to be taken from it.",
            first=generation,
        )

    def _one_of(self, tracks: list[Track]) -> list[Track]:
        """Several may be one channel in different units or blocks, or say the same twice."""
        names = {(_UNIT_WORD.sub("", words(track.label)), track.meaning.flow) for track in tracks}
        if len(tracks) == 1 or (len(names) == 1 and _apart(tracks)):
            return tracks
        wants_register = self.answers.values == "register"
        preferences: list[Callable[[Track], bool]] = [
            lambda track: self.is_register(track) == wants_register,
            lambda track: "gross" not in words(track.label).split(),
        ]
        if len({track.meaning.flow for track in tracks}) == 1 or any(map(self.is_register, tracks)):
            for is_preferred in preferences:
                tracks = [track for track in tracks if is_preferred(track)] or tracks
        first = tracks[0]
        are_alike = all(
            track.meaning.unit == first.meaning.unit and track.cells == first.cells
            for track in tracks
        )
        if are_alike and not _are_numbered(tracks):
            return [first]
        raise self._which(f"{_listed(tracks)} could each be meant.", first=tracks)


def _is_a_name(track: Track) -> bool:
    rest = re.sub(r"\b(solar|pv)\b", "", words(track.heading))
    return v.flow_of(rest) is Flow.UNSAID and not v.is_label(f"{rest} kwh") and not track.channel


def _are_numbered(tracks: list[Track]) -> bool:
    """ "Inverter 1" and "Inverter 2" are two sources, even if their figures agree."""
    labels = {track.label for track in tracks}
    return len({re.sub(r"[0-9]+|\b[A-Z]\b", "", label) for label in labels}) < len(labels)


def _apart(tracks: list[Track]) -> bool:
    """Whether no two have the same time, as two columns of one row would."""
    times = [set(track.moments) for track in tracks]
    return len(set().union(*times)) == sum(map(len, times))
