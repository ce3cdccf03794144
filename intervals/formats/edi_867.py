"""EDI 867, as the California Solar Initiative's implementation guide (version 006) uses it."""

import re
from collections import Counter
from datetime import datetime

from core.errors import BadFile, FileError
from core.limits import MAX_ROWS
from intervals.formats import x12
from intervals.formats.contents import (
    ADDED,
    MAX_CHANNELS,
    MAX_REPORTS,
    Channel,
    Format,
    IntervalFile,
    MeterLoop,
    Purpose,
    Remark,
    Submission,
    over_limit,
)
from intervals.formats.edi_guide import Departures, mea_quality
from intervals.formats.edi_loops import (
    BAD_ELEMENT,
    MISSING,
    UNEXPECTED,
    UNRECOGNIZED,
    Loop,
    SegmentError,
    joined,
    loop_remarks,
    net_series,
    side_by_side,
    total_loops,
)
from intervals.formats.values import (
    Memo,
    clock_seconds,
    day_instant,
    energy_check,
    energy_problem,
    printable,
    quote,
    read_energy,
)
from intervals.formats.x12 import element, place
from intervals.formats.x12_writer import write_997
from intervals.series import UNPLACED, Direction, Series, snap

NORMAL_DATA = "32"
CYCLE_DAYS = {"1": 1, "2": 16}
_INTERVAL_ENDS = ("151", "194", "582")
# Segments that X12 allows in an 867 and that say nothing about the energy.
_PASSED_OVER = re.compile("AMT|CTT|CUR|LIN|LM|LQ|MEA|N2|N3|N4|NTE|PER|PID|PSA")
_GMT = ("", "GM", "UT")
_TIME_CURE = "Write it in GMT, like DTM*151****DT*202507010715."


def read(text: str, now: datetime) -> IntervalFile:
    found = IntervalFile(Format.EDI_867)
    document = x12.Document(text)
    reader = _Reader(document.separator, found)
    kept = True
    try:
        for count, transaction in enumerate(document, 1):
            if count > MAX_REPORTS:
                raise over_limit(MAX_REPORTS, "transaction sets")
            reader.take(transaction)
    except BadFile as refusal:
        found, kept = IntervalFile(Format.EDI_867, errors=refusal.errors + found.errors), False
    if not found.submissions and not found.errors:
        found.errors.append(FileError(None, "GS", "The envelope holds no transaction set."))
    found.acknowledgment = "".join(write_997(i, now, kept=kept) for i in document.interchanges)
    return found


class _Reader:
    def __init__(self, separator: str, found: IntervalFile) -> None:
        self.separator, self.found = separator, found
        self.energies = Memo(read_energy)
        self.days, self.clocks = Memo(_read_day), Memo(_read_clock)

    def take(self, transaction: x12.TransactionSet) -> None:
        """Read one transaction set. An error in it does not affect the others."""
        receipt, self.transaction = transaction.receipt, transaction
        if transaction.error:
            self.found.errors.append(transaction.error)
        elif receipt.kind != "867":
            receipt.rejection = x12.SET_NOT_SUPPORTED
            message = f"This is transaction set {quote(receipt.kind)}. Only 867 carries readings."
            self.found.errors.append(FileError(None, place(transaction.first, "ST01"), message))
        else:
            try:
                submission = self.submission()
            except SegmentError as error:
                receipt.segment = None
                self.reject(error.number, re.sub(r"0\d$", "", error.name), error.code)
                where = place(error.number, error.name)
                self.found.errors.append(FileError(None, where, error.message))
            else:
                meter = next(iter(submission.meter_numbers), submission.unit_id)
                self.found.channels.append(Channel(meter, Direction.NET, submission.series))
                self.found.submissions.append(submission)

    def reject(self, number: int, tag: str, code: str = BAD_ELEMENT) -> None:
        receipt = self.transaction.receipt
        receipt.rejection = x12.SET_SEGMENT_IN_ERROR
        receipt.segment = receipt.segment or (tag, number - self.transaction.first + 1, code)

    def submission(self) -> Submission:
        first, segments = self.transaction.first, self.transaction.segments
        starts = [i for i, segment in enumerate(segments) if segment.startswith("PTD")]
        if len(starts) > MAX_CHANNELS:
            raise over_limit(MAX_CHANNELS, "PTD loops in one transaction set")
        bounds = [*starts, len(segments) - 1]
        self.departures = Departures()
        submission = self.heading(segments[1 : bounds[0]], first + 1)
        loops = [
            self.loop(segments[a:b], first + a) for a, b in zip(starts, bounds[1:], strict=True)
        ]
        counted = []
        for loop in loops:
            submission.remarks += loop_remarks(loop)
            if reason := loop.why_left_out():
                self.found.notes.append(f"{loop.name}: The loop {reason}. It was not added.")
            else:
                counted.append(loop)
        if not counted:
            message = "No PTD loop has interval readings in kWh (such as REF MT KH015) to add."
            raise SegmentError(first + bounds[0], "PTD", message, MISSING)
        overlaps: list[str] = []
        submission.series = net_series(counted, overlaps)
        self.found.notes += overlaps
        submission.remarks += (Remark("duplicate", note) for note in overlaps)
        submission.loops = [
            MeterLoop(run[0].key, joined(run), submission.reference)
            for run in side_by_side(counted)
        ]
        submission.lacks_role = any("JH" not in loop.references for loop in counted)
        submission.stated_period = (
            snap(min(loop.start or loop.series.start for loop in counted)),
            snap(max(loop.end or loop.series.end for loop in counted)),
        )
        # A subtracted loop may be another meter's, such as that of station service.
        own = [loop for loop in counted if loop.role == ADDED]
        if not own and submission.purpose is not Purpose.CORRECTION:
            own = counted
        submission.meter_numbers = tuple(dict.fromkeys(filter(None, (o.key.meter for o in own))))
        totals = total_loops(loops)
        self.monthly_totals(totals, submission)
        if not totals and any(loop.is_monthly for loop in loops):
            message = "The monthly total is marked to be ignored, so nothing was compared with it."
            submission.remarks.append(Remark("sum", message))
        self.departures.in_envelope(self.transaction.usage)
        submission.remarks += self.departures.remarks()
        if self.transaction.is_test:
            problem = "The interchange is marked as test data (T). Send real data with P."
            submission.series.faults.add("quality", UNPLACED, "ISA15", problem)
        return submission

    def heading(self, segments: list[str], first: int) -> Submission:
        bpt = segments[0].split(self.separator) if segments else [""]
        if bpt[0] != "BPT":
            raise SegmentError(first, "BPT", "A BPT must follow the ST.", MISSING)
        if element(bpt, 1) not in list(Purpose):
            message = f"{quote(element(bpt, 1))} is not a purpose. Write 00, 07, 52 or CO."
            raise SegmentError(first, "BPT01", message)
        if not element(bpt, 2):
            raise SegmentError(first, "BPT02", "Give the report a reference of its own.")
        if element(bpt, 9) and element(bpt, 9) not in CYCLE_DAYS:
            message = f"{quote(element(bpt, 9))} is not a cycle. Write 1 (the 1st) or 2 (the 16th)."
            raise SegmentError(first, "BPT09", message)
        references: dict[str, str] = {}
        provider: list[str] = []
        for number, segment in enumerate(segments[1:], first + 1):
            elements = segment.split(self.separator)
            if elements[0] == "N1":
                if element(elements, 1) == "55":
                    if provider and element(provider, 4) != element(elements, 4):
                        message = "N1 55 is given twice, with different numbers. Keep one."
                        raise SegmentError(number, "N104", message)
                    provider = elements
            elif elements[0] == "REF":
                _keep_reference(references, elements, number, ("10", "59"))
            elif elements[0] != "DTM":
                _pass_over(elements[0], number)
        if not references.get("10"):
            raise SegmentError(first, "REF", "There is no REF 10 with the unit ID.", MISSING)
        if element(bpt, 1) == Purpose.CORRECTION and not references.get("59"):
            message = "A correction needs a REF 59 with the BPT02 of the report that it corrects."
            raise SegmentError(first, "REF", message, MISSING)
        self.departures.in_heading(bpt, provider)
        return Submission(
            Series(0),
            place=f"Transaction set {printable(self.transaction.receipt.control, 20)}",
            unit_id=printable(references["10"]),
            provider_number=printable(element(provider, 4)),
            reference=printable(element(bpt, 2)),
            purpose=Purpose(element(bpt, 1)),
            corrects=printable(references.get("59", "")),
            cycle_day=CYCLE_DAYS.get(element(bpt, 9)),
        )

    def loop(self, segments: list[str], first: int) -> Loop:
        ptd = segments[0].split(self.separator)
        loop = Loop(first, element(ptd, 1), element(ptd, 5))
        undated: SegmentError | None = None
        first_reading = first
        measurements: dict[str, tuple[str, str]] = {}
        for index, segment in enumerate(segments[1:], 1):
            elements, number = segment.split(self.separator), first + index
            if elements[0] == "QTY":
                first_reading = number
                self.readings(loop, segments[index:], number)
                break
            if elements[0] == "REF":
                _keep_reference(loop.references, elements, number, ("6W", "JH", "MG", "MT"))
            elif elements[0] != "DTM":
                _pass_over(elements[0], number)
                if quality := mea_quality(elements):
                    measurements[quality[0]] = place(number, "MEA"), quality[1]
            elif element(elements, 1) in ("150", "151"):
                if (instant := self.instant(elements)) is None:
                    undated = undated or SegmentError(number, "DTM06", _time_problem(elements))
                elif element(elements, 1) == "150":
                    loop.start = instant
                else:
                    loop.end = instant
        if undated and (loop.is_monthly or not loop.why_left_out()):
            raise undated
        if loop.why_left_out():
            return loop
        if not loop.series:
            raise SegmentError(first, "QTY", "The PTD loop has no readings.", MISSING)
        if loop.series.ends[0] < UNPLACED // 2:
            message = "The first reading has no time, and the loop no DTM 150 for it to follow."
            raise SegmentError(first_reading, "DTM", f"{message} {_TIME_CURE}", MISSING)
        self.departures.in_loop(ptd, loop)
        # A MEA before the first reading speaks of them all.
        for code, (where, problem) in measurements.items():
            for end in loop.series.ends:
                loop.series.faults.add(code, end, where, problem)
        return loop

    def readings(self, loop: Loop, segments: list[str], first: int) -> None:
        end = loop.begin_readings()
        series, separator, energies = loop.series, self.separator, self.energies
        ends, values, seconds = series.ends, series.values, series.seconds
        timed = False
        for number, segment in enumerate(segments, first):
            elements = segment.split(separator)
            if elements[0] == "QTY":
                if loop.flaws:
                    loop.settle_flaws()
                plain = len(elements) == 3 and elements[1] == NORMAL_DATA
                energy = energies[elements[2]] if plain else None
                values.append(self.quantity(loop, elements, number) if energy is None else energy)
                end += seconds
                ends.append(end)
                timed = False
            elif elements[0] != "DTM":
                _pass_over(elements[0], number)
                if quality := mea_quality(elements):
                    self.flaw(loop, quality[0], number, "MEA", quality[1])
            elif element(elements, 1) in _INTERVAL_ENDS:
                if timed:
                    message = "This is a second time for one reading. Is a QTY missing before it?"
                    raise SegmentError(number, "DTM", message, UNEXPECTED)
                timed = True
                if (instant := self.instant(elements)) is None:
                    self.flaw(loop, "format", number, "DTM06", _time_problem(elements))
                else:
                    end = ends[-1] = instant
            elif element(elements, 1) != "150":
                self.departures.add("DTM01 after a QTY", element(elements, 1), "151")
            elif (instant := self.instant(elements)) is None:
                self.flaw(loop, "format", number, "DTM06", _time_problem(elements))
            elif not timed:
                end = ends[-1] = instant + seconds
        loop.settle_flaws()
        if len(series) > MAX_ROWS:
            raise over_limit(MAX_ROWS, "readings in one loop")
        loop.series = series.in_order()

    def quantity(self, loop: Loop, elements: list[str], number: int) -> int:
        qualifier, text, unit = (element(elements, position) for position in (1, 2, 3))
        energy = self.energies[text]
        if qualifier != NORMAL_DATA:
            problem = f"The qualifier is {quote(qualifier)}. Only 32 is normal data."
            self.flaw(loop, "quality", number, "QTY01", problem)
        if not text:
            self.flaw(loop, "empty_value", number, "QTY02", "There is no value.")
        elif energy is None:
            self.flaw(loop, energy_check(text), number, "QTY02", energy_problem(text))
        elif unit not in ("", loop.meter_type[:2]):
            problem = f"The unit is {quote(unit)}, but REF MT says {quote(loop.meter_type)}."
            self.flaw(loop, "format", number, "QTY03", problem)
        elif remark := element(elements, 4):
            problem = f"{quote(remark)} says that there is no number. Give QTY02 or QTY04 alone."
            self.flaw(loop, "format", number, "QTY04", problem)
        return energy or 0

    def flaw(self, loop: Loop, code: str, number: int, name: str, problem: str) -> None:
        loop.flaws.append((code, place(number, name), problem))
        if code in ("format", "empty_value") and not loop.why_left_out():
            self.reject(number, name[:3])

    def instant(self, dtm: list[str]) -> int | None:
        if len(dtm) > 6 and dtm[5] == "DT" and dtm[4] in _GMT:
            day, clock = self.days[dtm[6][:8]], self.clocks[dtm[6][8:]]
        elif element(dtm, 4) in _GMT:
            day, clock = self.days[element(dtm, 2)], self.clocks[element(dtm, 3)]
        else:
            return None
        return None if day is None or clock is None else day + clock

    def monthly_totals(self, loops: list[Loop], submission: Submission) -> None:
        totals: Counter[int] = Counter()
        for loop in loops:
            for end, value in zip(loop.series.ends, loop.signed.values, strict=True):
                totals[snap(end)] += value
            if not loop.series:
                submission.register_problem = f"{loop.name}: The monthly loop has no QTY."
            if "quality" in loop.series.faults.instants:
                message = f"{loop.name}: The monthly total is not marked as normal data."
                submission.remarks.append(Remark("sum", message))
            for code in ("format", "empty_value", "maximum"):
                for fault in loop.series.faults.details.get(code, []):
                    submission.register_problem = f"{fault.place}: {fault.problem}"
        submission.stated_totals = {} if submission.register_problem else dict(totals)
        if not any(loop.is_summary for loop in loops):
            submission.totaled_loops = [loop.key for loop in loops]


def _keep_reference(
    references: dict[str, str], ref: list[str], number: int, wanted: tuple[str, ...]
) -> None:
    qualifier, value = element(ref, 1), element(ref, 2)
    if qualifier in wanted and references.setdefault(qualifier, value) != value:
        message = f"REF {qualifier} is given twice, with different values. Keep one."
        raise SegmentError(number, "REF02", message)


def _pass_over(tag: str, number: int) -> None:
    if tag in ("BPT", "N1", "QTY", "REF"):
        raise SegmentError(
            number, tag, "This segment is out of place. Is a PTD missing?", UNEXPECTED
        )
    if not _PASSED_OVER.fullmatch(tag):
        raise SegmentError(number, tag, "An 867 has no such segment.", UNRECOGNIZED)


def _time_problem(dtm: list[str]) -> str:
    if element(dtm, 4) not in _GMT:
        return f"The time code is {quote(element(dtm, 4))}, which is not GMT. {_TIME_CURE}"
    return f"{quote(' '.join(filter(None, dtm[2:])))} is not a date and time. {_TIME_CURE}"


def _read_day(text: str) -> int | None:
    if not re.fullmatch("[0-9]{8}", text):
        return None
    return day_instant(int(text[:4]), int(text[4:6]), int(text[6:]))


def _read_clock(text: str) -> int | None:
    if not re.fullmatch("[0-9]{4}(?:[0-9]{2})?", text):
        return None
    return clock_seconds(int(text[:2]), int(text[2:4]), int(text[4:] or 0))
