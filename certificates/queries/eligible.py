from django.db.models import Q, Value
from django.db.models.functions import StrIndex
from django.db.models.lookups import GreaterThan

from certificates.models.holdings import PROGRAMS
from certificates.rules.serials import pack_programs


def eligible_for(code: str) -> Q:
    """A filter on holdings. SQLite's `contains` would ignore the code's case."""
    return Q(GreaterThan(StrIndex(PROGRAMS, Value(pack_programs([code]))), 0))
