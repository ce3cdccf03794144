"""The two-letter codes of North America's states, provinces and territories."""

from collections.abc import Iterable

_UNITED_STATES = """AK AL AR AS AZ CA CO CT DC DE FL GA GU HI IA ID IL IN KS KY LA MA MD ME MI MN MO
    MP MS MT NC ND NE NH NJ NM NV NY OH OK OR PA PR RI SC SD TN TX UT VA VI VT WA WI WV WY"""
_CANADA = "AB BC MB NB NL NS NT NU ON PE QC SK YT"
# Mexico has no official two-letter codes, so these are all that are in common use.
_MEXICO = """AG BC BJ BN BS CH CI CL CM CO CP CS CX DF DG EM GJ GR GT HG JA JC MC MI MO MR MX NA NL
    NT OA PU QE QR QT SI SL SO TB TL TM VE VL YU ZA"""
STATES = frozenset(f"{_UNITED_STATES} {_CANADA} {_MEXICO}".split())


def state_warning(states: Iterable[str]) -> str:
    """Empty if all are known. An unknown one is not refused, as a unit may be anywhere."""
    if not (unknown := sorted({state for state in states if len(state) == 2} - STATES)):
        return ""
    return (
        "No state or province of the United States, Canada or Mexico has the code "
        f"{' or '.join(unknown[:10])}. Check it, since it becomes "
        "part of every serial number."
    )
