"""What a program takes. Every route to a retirement is checked here."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date

from django.db.models import Q, QuerySet

from accounts.models import Program
from certificates.models import Holding, Retirement
from certificates.operations.movements import Part
from certificates.queries.eligible import eligible_for
from certificates.queries.holdings import batches_by_id
from certificates.rules.serials import serial_range
from core import formats
from core.errors import Conflict, Refusal
from core.extensions import ExtensionPoint
from core.tables.findings import join_with_and
from core.text import clean_text

MOST_SERIALS_LISTED = 1_000

# Takes a program, a year and today. Returns the first and last vintage that the year's period
# takes, or None if the program has no periods. Raises `no_period` or `period_closed`.
VINTAGES_TAKEN: ExtensionPoint[Callable[[Program, int, date], tuple[date, date] | None]] = (
    ExtensionPoint()
)

# Takes a holder's ID, a program and a year. Returns a warning for the confirmation page, or "".
RETIREMENT_WARNINGS: ExtensionPoint[Callable[[int, Program, int], str]] = ExtensionPoint()


def program_for(
    parts: Sequence[Part], reason: str, code: str, year: int | None = None, today: date = date.min
) -> Program | None:
    """The program that a retirement serves, if it takes all these certificates for the year."""
    if reason not in Retirement.Reason.values:
        raise Refusal("The reason must be compliance or voluntary.", field="reason")
    code = clean_text(code, "the program", required=False)
    if not code and reason == Retirement.Reason.VOLUNTARY:
        return None
    holdings = Holding.objects.filter(pk__among=[part.held.id for part in parts])
    program = _open_program(code) if code else _only_program(holdings, parts)
    if year is not None and (vintages := _vintages(program, year, today)):
        first, last = map(formats.vintage, vintages)
        _refuse(
            parts,
            holdings.exclude(vintage__range=vintages),
            "vintage_out_of_range",
            f"For {year}, {program} takes the vintages {first} to {last} only, and so not",
            "Choose other certificates, or another year.",
        )
    _refuse(
        parts,
        holdings.exclude(eligible_for(program.code)),
        "not_eligible",
        f"{program} takes only certificates that carry its eligibility, and so not",
        "Filter your portfolio by that eligibility and choose again.",
    )
    return program


def taken_by(holdings: QuerySet[Holding], reason: str, code: str, year: int, today: date) -> Q:
    """A filter on `holdings` for those that `program_for` would not refuse."""
    if code:
        programs = [_open_program(code)]
    elif reason == Retirement.Reason.COMPLIANCE:
        programs = [p for p in _open_programs() if holdings.filter(eligible_for(p.code)).exists()]
    else:
        programs = []
    if len(programs) != 1:
        return Q()
    vintages = _vintages(programs[0], year, today)
    return eligible_for(programs[0].code) & (Q(vintage__range=vintages) if vintages else Q())


def cautions(
    holder_id: int, reason: str, program: Program | None, year: int, newest: date, today: date
) -> Iterator[str]:
    """What a holder should read before confirming. `newest` is the latest vintage retired."""
    if newest.year > year:
        doubt = f"but it includes energy generated in {newest.year}"
        yield f"Check the year: the claim is for {year}, {doubt}."
    elif (ahead := year - today.year) > 1:
        yield f"Check the year: the claim is for {year}, which is {ahead} years from now."
    if program and reason == Retirement.Reason.COMPLIANCE:
        yield from filter(None, (warn(holder_id, program, year) for warn in RETIREMENT_WARNINGS))


def _open_programs() -> QuerySet[Program]:
    return Program.objects.filter(is_active=True).order_by("code")


def _open_program(code: str) -> Program:
    if program := _open_programs().filter(code=code).first():
        return program
    raise Refusal(
        f"This registry has no open program “{code}”.", code="unknown_program", field="program_code"
    )


def _only_program(holdings: QuerySet[Holding], parts: Sequence[Part]) -> Program:
    """Infers the program only if exactly one is possible, because a retirement is final."""
    programs = [p for p in _open_programs() if not holdings.exclude(eligible_for(p.code)).exists()]
    if not programs:
        _refuse(
            parts,
            holdings,
            "not_eligible",
            "There is no open program whose eligibility is carried by all of",
            "Choose certificates that share an eligibility, or give the reason voluntary.",
        )
    if len(programs) > 1:
        codes = [program.code for program in programs]
        raise Refusal(
            f"These certificates are eligible for several programs ({', '.join(codes)}). "
            "Name the one that this retirement complies with.",
            code="required",
            field="program_code",
            programs=codes,
        )
    return programs[0]


def _vintages(program: Program, year: int, today: date) -> tuple[date, date] | None:
    return next(filter(None, (taken(program, year, today) for taken in VINTAGES_TAKEN)), None)


def _refuse(
    parts: Sequence[Part], refused: QuerySet[Holding], code: str, rule: str, cure: str
) -> None:
    """Raises if any of the parts lies in a refused holding, naming its serials."""
    ids = set(refused.values_list("pk", flat=True))
    if not (parts := [part for part in parts if part.held.id in ids]):
        return
    batches = batches_by_id({part.held.batch_id for part in parts})
    serials = [serial_range(batches[p.held.batch_id].prefix, p.first, p.last) for p in parts]
    raise Conflict(
        f"{rule} {join_with_and(serials, most=4)}. {cure}",
        code=code,
        field="program_code",
        serials=serials[:MOST_SERIALS_LISTED],
    )
