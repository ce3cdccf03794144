"""The words of meter exports. The same ones count in a heading, in a row and above the table."""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple


class Flow(Enum):
    UNSAID = auto()
    PRODUCTION = auto()
    EXPORT = auto()
    IMPORT = auto()
    USAGE = auto()
    # Its words point both ways, or it is a code that we do not know.
    UNCLEAR = auto()
    # Energy that is no meter's generation: a battery's, a forecast, a loss.
    ASIDE = auto()


class Unit(NamedTuple):
    name: str
    power_of_ten: int = 0
    is_power: bool = False


UNITS = {
    f"{prefix}W{hours}": Unit(f"{prefix}W{hours}", power, not hours)
    for prefix, power in {"": 0, "k": 3, "M": 6, "G": 9}.items()
    for hours in ("h", "")
}
NOT_ENERGY = Unit("not electric energy")
# Such as "mWh" or "kWh x 1000".
DOUBTFUL = Unit("doubtful")


class Meaning(NamedTuple):
    flow: Flow = Flow.UNSAID
    unit: Unit | None = None
    # "register" or "power", if the words say so.
    values: str = ""
    is_net: bool = False


def _any(*phrases: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(phrases)})\b")


def _only(*phrases: str) -> re.Pattern[str]:
    """Use `fullmatch`."""
    return re.compile(rf"(?:(?:{'|'.join(phrases)})(?: |$))+")


_SPELLED_UNIT = re.compile(r"(?i)(kilo|mega|giga)?[- ]?watt(?:age|s)?([- ]?h(?:ou)?rs?)?")
_GLUED_UNIT = re.compile(r"(?i:([kmg])w(?:[·*._ -]?h(?:rs?|s)?(?![a-z])|h))|(?<=[a-z])Wh(?![a-z])")
_OTHER_UNIT = re.compile(
    r"[%$€£°℃℉]|wh? ?/ ?(?!(?:h|hr|day|interval)\b)[a-z]"
    r"|/ ?[km]?wh|\bper [km]?wh?\b|[(\[](?:v|a|c|f)[)\]]"
)
_OTHER_QUANTITY = _any(
    "[km]?va(?:rh?|h)?|[km]var?h?s?|reactive|apparent|therms?|[cmh]cf|cf|gal(?:lons?)?|kgal|m3",
    "cubic|lit(?:er|re)s?|(?:mm)?btu|gj|gas|water|steam|volts?|voltage|amps?|amperes?|hz|kv|ah",
    "frequency|pf|factor|temp(?:erature)?|humidity|irradia(?:nce|tion)|insolation|speed|cost",
    "price|lmp|usd|eur|dollars?|cents|revenue|percent(?:age)?|pct|soc|co2|carbon|emissions?|kwp",
)
_SCALED = re.compile(r"[x×*] ?10+\b|\b000'?s\b|thousands|\b0\.0*1 ?[kmg]?wh?\b")
_ASIDE = _any(
    "batter(?:y|ies)|powerwall|stor(?:ed|age)|(?:dis)?charg(?:e|ed|ing)|self|direct(?:ly)?",
    "theoretical|expected|forecast(?:ed)?|predicted|modell?ed|budget(?:ed)?|target|scheduled?",
    "loss(?:es)?|curtail(?:ed|ment)|capacity|nameplate|remaining|vehicle|ev|specific|dc",
)
_OUT = _any(
    "(?:to|into) (?:the )?(?:grid|utility|network)",
    "(?:from|by) (?:the )?customer(?<!received by customer)",
    "feed ?in|fed in",
)
_IN = _any(
    "from (?:the )?(?:grid|utility|network)|to (?:the )?customer|received by customer|grid supply"
)
# Some utilities write from the customer's side, and a name does not tell whose side it is.
_BY_NAME = _any("(?:received from|delivered to|supplied to) [a-z]+")
_EXPORT = _any(
    "export(?:s|ed)?|rec(?:eived|ieved|vd|v|d)?|rcvd?|surplus|excess|outflow|rev(?:erse)?|sold",
    "sell|inject(?:ed|ion)|returned|backfeed|exp",
)
_IMPORT = _any(
    "import(?:s|ed)?|del(?:ivered|iv|vd)?|dlvd|inflow|forward|fwd|purchased?|bought|buy|imp",
    "withdraw(?:n|al)|supplied|drawn",
)
_PRODUCTION = _any("produc(?:ed|tion)|prod|generat(?:ed|ion)|gen|solar|pv|yield|output|eac")
USAGE = _any("usage|consum(?:ption|ed)|used?")
_DEMAND = _any("load|home|house(?:hold)?|mains|grid|demand|aux(?:iliary)?|station service")
_REGISTER = _any("cumul(?:ative|ated)?|cum|accumulated|register|counter|lifetime|odometer|running")
_AVERAGE = _any("avg|average|mean")
# The words that a row's label may have beside its direction. Any other makes it a name.
_FILLER = _only(
    "[0-9]+|[kmg]?wh?|net|gross|total|energy|electric(?:ity|al)?|active|real|power|interval|ac",
    "channel|ch|meter(?:ed)?|reading|read|data|natural|hourly|daily|of|in|the|and|type|system",
    "customer|utility|actual|delta",
)

START = _any("start(?:s|ing|ed)?|begin(?:s|ning)?|from|hb|(?:interval)?start(?:time|date)")
END = _any("end(?:s|ing|ed)?|to|until|he|stop|(?:interval)?end(?:time|date)|hourending")
TIME = _any("date|time|timestamp|datetime|day|period|interval|hour|epoch|unix|ts|dt|when")
# Times about a row, not of its reading.
CLERICAL = _any(
    "revis(?:ion|ed)|created|modified|upload(?:ed)?|download(?:ed)?|exported|insert(?:ed)?",
    "bill(?:ing|ed)?|posted|published|processed|updated?|install(?:ed|ation)?|peak|sun(?:rise|set)",
)
HOUR_NUMBER = _only(
    "hour|hr|he|hb|hourending|end(?:ing)?|begin(?:ning)?|start(?:ing)?|delivery|trad(?:e|ing)",
    "op(?:r|er|erating)?|market|settlement|of|day|number|no|num|usage|local|time|utc|gmt|1|2[45]",
    "[ecmp][sdp]?t",
)
STEP_NUMBER = _only(
    "interval|int|period|quarter|half|hour|slot|delivery|trad(?:e|ing)|op(?:r|er|erating)?",
    "settlement|of|day|number|no|num|index|id|end(?:ing)?",
)
LENGTH = _any("duration|length|minutes|mins|seconds|resolution")
REPEAT_FLAG = _any("repeat(?:ed)?|dst|dstflag|daylight|duplicate|extra")
ZONE = _any("time ?zone|tz|offset|zone")
MULTIPLIER = _any("multiplier|mult|meter constant|scal(?:e|ing) factor|ct ratio")
UNIT_HEADING = _any("units?|uom|measure(?:ment)?")
DIRECTION_HEADING = _any("direction|dir|flow")
CHANNEL_HEADING = _any("direction|dir|flow|channel|chan|ch|register|suffix|obis")
QUALITY_HEADING = _any("quality|qual|qc|status|flags?|validity|validation|vee")
# A column of words under such a heading may say how each reading was obtained.
ORIGIN_HEADING = _any("method|source|origin|(?:read(?:ing)?|data|value) (?:type|code|kind)")
ESTIMATE = _any(
    "est|estimat(?:ed?|es|ion)|isestimated|edited|interpolated|substitut(?:ed?|ion)|imputed",
    "extrapolated|(?:gap|back) ?fill(?:ed)?",
)
_NOT_MEASURED = _any("test|projected|forecast(?:ed)?|manual(?:ly)?|filled|invalid|missing")
# Worked out or not yet checked, which need not mean estimated. Such a reading draws a warning.
DOUBT = _any(
    "calc(?:ulated)?|computed|derived|modell?ed|simulated|synthetic|approximated?|assumed",
    "allocated|profiled|prorated|inferred|adjusted|corrected|provisional|preliminary|suspect",
    "questionable|un(?:validated|verified|certain|metered)",
)
MEASURED = _any("actual|act|val(?:id|idated)?|measured|verified|good|ok|normal|final|raw|metered")
REMARKS = _any("notes?|comments?|remarks?|memo")
# Columns that describe a customer, a price or the weather, whatever their cells say.
BACKGROUND = _any(
    "fuel|technology|tariff|rate|tou|tier|plan|class|season|holiday|week(?:day|end)?|dow|weather",
    "address|city|state|zip|holder|customer|owner|make|model|location|currency|peak|days?",
    "lat(?:itude)?|long?(?:itude)?|version|row|line|index|seq(?:uence)?|count|utility",
)
TOTAL = _any("(?:sub ?)?totals?|sum|average|avg|min(?:imum)?|max(?:imum)?")

_ID_SUFFIX = "(?: (?:id|uid|number|no|num|nbr|name|serial|code|ref|identifier))*"
# The better a heading identifies a meter, the earlier it stands.
_METER_HEADINGS = [
    re.compile(f"(?:{names}){_ID_SUFFIX}")
    for names in (
        "(?:reporting |reporting entity )?unit (?:id|number|no|code)|unitid|reporting entity id",
        "(?:electric |utility )?meter|meterid|badge",
        "(?:generator|m ?rets|gen) id|generator",
        "esi ?id|mprn|mpan|nmi|sp ?id|sa ?id|(?:service|usage|metering|delivery) point|pod",
        "resource|asset|ptid|duid|device|inverter|serial|sn|entity|sensor|circuit|unit",
        "plant|site|system|facility|project|station|premises?|service(?: agreement)?",
        "(?:contract |service )?(?:account|acct)",
        "name|id",
    )
]
GENERATOR_ID = re.compile("(?:generator|m ?rets|gen) id")
_FALSE = {"", "0", "n", "no", "false", "f", "none", "n a", "na", "null"}
_TRUE = {"1", "y", "yes", "true", "t"}
_DIRECTION_CODES = {"d": Flow.IMPORT, "f": Flow.IMPORT, "i": Flow.IMPORT, "c": Flow.USAGE} | {
    "r": Flow.EXPORT,
    "e": Flow.EXPORT,
}


@lru_cache(maxsize=4_096)
def words(text: str) -> str:
    """ "TotWhOut_2 [kWh]" gives "tot wh out 2 kwh"."""
    text = unicodedata.normalize("NFKC", text[:200])
    text = re.sub(r"(?i)(?<![^\W_])([kmg])[ _.-](?=w[ _]?(?:h|\b))", r"\1", text)  # "K Wh"
    text = _SPELLED_UNIT.sub(lambda m: f" {(m[1] or '')[:1]}w{'h' if m[2] else ''} ".lower(), text)
    text = _GLUED_UNIT.sub(lambda m: f" {m[1] or ''}wh ".lower(), text)
    text = re.sub(r"(?<![A-Za-z])([kKMG])W(?![a-z])|(?<=[a-z])([KM])[Ww]\b", r" \1\2w ", text)
    text = re.sub(r"(?i)\b([km]va(?:rh?|h)?)\b", lambda m: m[1].lower(), text.replace("_", " "))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    text = text.replace("surplusgeneration", "surplus generation")
    return " ".join(re.findall(r"[^\W_]+", text))


def unit_of(text: str) -> Unit | None:
    said, lower = words(text), text.casefold()
    if _OTHER_UNIT.search(lower):
        return NOT_ENERGY
    named = {unit for name, unit in UNITS.items() if name.lower() in said.split()}
    # "Water" or "Gas" beside kWh is a plant's fuel. A cost is not, whatever else it says.
    other = _OTHER_QUANTITY.search(re.sub(r"\b(gas|water|steam)\b", "", said) if named else said)
    if other:
        return NOT_ENERGY
    named = {unit for unit in named if not unit.is_power} or named
    if len(named) > 1 or (named and (_SCALED.search(lower) or re.search(r"\bmWh?\b", text))):
        return DOUBTFUL
    return next(iter(named), None)


def flow_of(text: str) -> Flow:
    said = words(text)
    if _ASIDE.search(said):
        return Flow.ASIDE
    out, into = _OUT.search(said), _IN.search(said)
    if not (out or into):
        if _BY_NAME.search(said):
            return Flow.UNCLEAR
        out, into = _EXPORT.search(said), _IMPORT.search(said)
    production, usage = _PRODUCTION.search(said), USAGE.search(said)
    if into and (out or production):
        return Flow.UNCLEAR
    if out or into:
        return Flow.EXPORT if out else Flow.IMPORT
    if production:
        return Flow.UNCLEAR if usage else Flow.PRODUCTION
    return Flow.USAGE if usage or _DEMAND.search(said) else Flow.UNSAID


@lru_cache(maxsize=4_096)
def meaning(text: str) -> Meaning:
    said, unit = words(text), unit_of(text)
    values = ""
    if unit and unit.is_power:
        values = "power" if _AVERAGE.search(said) else ""
    elif _REGISTER.search(said):
        values = "register"
    return Meaning(flow_of(text), unit, values, "net" in said.split())


def is_label(text: str) -> bool:
    """Whether a cell is all vocabulary, as "Surplus Generation" is and "Solar Ranch" is not."""
    rest = words(text)
    for known in (_OUT, _IN, _EXPORT, _IMPORT, _PRODUCTION, USAGE, _DEMAND, _REGISTER, _ASIDE):
        rest = known.sub("", rest)
    rest = " ".join(_OTHER_QUANTITY.sub("", _AVERAGE.sub("", rest)).split())
    return meaning(text) != Meaning() and (not rest or bool(_FILLER.fullmatch(rest)))


def direction_code(cell: str, heading: str) -> str:
    """The word for a letter: D under "Direction", or G under "Consumption/Generation"."""
    code, said = words(cell), words(heading)
    if len(code) != 1:
        return ""
    spelled = [word for word in said.split() if flow_of(word) is not Flow.UNSAID]
    if len(spelled) > 1:
        return next((word for word in spelled if word[0] == code), "")
    flow = _DIRECTION_CODES.get(code) if DIRECTION_HEADING.search(said) else None
    return flow.name.lower() if flow else ""


def meter_rank(heading: str) -> int | None:
    said = words(heading)
    return next((rank for rank, form in enumerate(_METER_HEADINGS) if form.fullmatch(said)), None)


def yes_or_no(cell: str) -> bool | None:
    said = words(cell)
    return True if said in _TRUE or cell in ("*", "x", "X") else False if said in _FALSE else None


def says_estimate(cell: str) -> bool:
    said = words(cell)
    return bool(ESTIMATE.search(said)) and not re.search(r"\b(not|non|no|un) ?(est|edit)", said)


def says_doubt(cell: str) -> bool:
    return bool(DOUBT.search(words(cell)))


def is_quality(cell: str) -> bool:
    """Whether a cell speaks of a reading's quality, whatever its column is called."""
    said = words(cell)
    # A longer text may be a name, and "Calculated usage" is a channel.
    is_doubt = says_doubt(cell) and len(said.split()) <= 2 and flow_of(cell) is Flow.UNSAID
    return says_estimate(cell) or is_doubt or said in ("actual", "measured", "projected")


def is_estimate(cell: str, heading: str) -> bool | None:
    """Whether a cell in a column of quality marks an estimate. None for an unknown code."""
    said, named, answer = words(cell), words(heading), yes_or_no(cell)
    if not cell:
        return False
    if says_estimate(cell) or said == "e" or _NOT_MEASURED.search(said):
        return True
    if says_doubt(cell):
        return None
    if said == "a" or MEASURED.search(said) or ESTIMATE.search(said):
        return bool(re.search(r"\b(not|non)\b", said)) and not ESTIMATE.search(said)
    if bool(ESTIMATE.search(named)) != bool(MEASURED.search(named)):
        if ESTIMATE.search(named):
            return answer is not False
        return None if answer is None else not answer
    return False if answer is False else None
