"""Streams a Green Button feed into its resources, by structure and without a schema.

No tree is built, so memory follows the readings and not the markup.
"""

import re
from array import array
from dataclasses import dataclass, field
from xml.parsers import expat

from core.crowding import CROWDED_TAG, find_crowded_tag
from core.limits import MAX_CELL_CHARACTERS, MAX_NAMES, MAX_NESTING, MAX_ROWS
from intervals.formats.contents import bad_file, over_limit
from intervals.formats.espi_plain import plain_readings
from intervals.formats.values import Memo, printable

MAX_RESOURCES = MAX_ROWS // 5
_RESOURCES = frozenset({"UsagePoint", "MeterReading", "ReadingType", "IntervalBlock"})
_READING_FIELDS = frozenset({"start", "duration", "value"})
_QUALITY_FIELDS = frozenset({"quality", "ReadingQuality", "readingQuality"})
_MAX_TITLE = 256
_MAX_LINKS = 1_000
_MAX_FIELDS = 100


@dataclass
class Entry:
    """An Atom entry's title, and its links by relation."""

    title: str = ""
    links: dict[str, list[str]] = field(default_factory=dict)
    # Its Atom ID and its `self` link, as they were written.
    id: str = ""
    address: str = ""

    def hrefs(self, *relations: str) -> list[str]:
        return [href for relation in relations for href in self.links.get(relation, [])]


@dataclass(eq=False)
class Resource:
    """`fields` holds the text of its elements. Only an IntervalBlock has readings."""

    kind: str
    entry: Entry
    line: int
    fields: dict[str, str] = field(default_factory=dict)
    starts: list[str] = field(default_factory=list)
    durations: list[str] = field(default_factory=list)
    values: list[str] = field(default_factory=list)
    qualities: list[str] = field(default_factory=list)
    lines: "array[int]" = field(default_factory=lambda: array("q"))


def parse(text: str) -> list[Resource]:
    if (start := find_crowded_tag(text)) is not None:
        line = text.count("\n", 0, start) + 1
        raise bad_file(f"{CROWDED_TAG} Download the file again.", "XML", line)
    return _Feed().parse(text)


def _address(href: str) -> str:
    """One feed may spell an address with and without its host."""
    path = re.sub(r"^[a-z]+://[^/]*", "", href.strip()[:MAX_CELL_CHARACTERS])
    return path.rpartition("/resource/")[2].strip("/")


class _Feed:
    def __init__(self) -> None:
        self.resources: list[Resource] = []
        self.open: list[Resource] = []
        self.path: list[str] = []
        self.text: list[str] = []
        self.entry = Entry()
        self.reading: dict[str, str] | None = None
        self.readings = 0
        self.local_names: Memo[str, str] = Memo(lambda name: name.rpartition(":")[2])
        # Holds one copy of each duration and quality, which nearly every reading repeats.
        self.shared: Memo[str, str] = Memo(str)
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartDoctypeDeclHandler = self.refuse_dtd
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self.text.append

    def parse(self, text: str) -> list[Resource]:
        body = text.lstrip()
        self.lines_above = text.count("\n", 0, len(text) - len(body))
        complete = False
        try:
            self.feed(body)
            complete = True
            self.parser.Parse("", True)
        except expat.ExpatError as error:
            message = (
                f"The XML is broken here ({expat.ErrorString(error.code)}). Download it again."
            )
            if complete:
                message = "The XML stops here, unfinished. The file was cut short: send all of it."
            raise bad_file(message, self.place, error.lineno + self.lines_above) from None
        return self.resources

    def feed(self, body: str) -> None:
        """Skips the XML parser for a plain reading that follows another in the same block."""
        position, line, block = 0, self.lines_above + 1, None
        for match in plain_readings(body):
            between = body[position : match.start()]
            position = match.end()
            above, within = between.count("\n"), match[0].count("\n")
            if block and not between.strip(" \t\r\n") and self.readings < MAX_ROWS:
                duration, start, value = match.groups()
                self.readings += 1
                self.lines_above += above + within
                block.lines.append(line + above)
                block.starts.append(start)
                block.values.append(value)
                block.durations.append(self.shared[duration])
                block.qualities.append("")
            else:
                self.parser.Parse(between, False)
                before = self.readings
                self.parser.Parse(match[0], False)
                block = self.open[-1] if self.readings == before + 1 else None
            line += above + within
        self.parser.Parse(body[position:], False)

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self.lines_above

    @property
    def place(self) -> str:
        return "/".join(printable(name, 30) for name in self.path[-3:]) or "XML"

    def refuse_dtd(self, *declaration: object) -> None:
        raise bad_file("XML may have no DTD. Remove the <!DOCTYPE>.", "DOCTYPE", self.line)

    def start(self, qualified_name: str, attributes: dict[str, str]) -> None:
        name = self.local_names[qualified_name]
        self.path.append(name)
        self.text.clear()
        if len(self.path) > MAX_NESTING:
            message = f"The XML nests more than {MAX_NESTING} deep, which is the limit."
            raise bad_file(message, self.place, self.line)
        if len(self.parser.intern) > MAX_NAMES:
            raise over_limit(MAX_NAMES, "different names of tags and attributes")
        if self.reading is not None:
            if name == "IntervalReading":
                raise bad_file("One reading is inside another. Close each.", self.place, self.line)
        elif name == "IntervalReading":
            self.start_reading()
        elif name in _RESOURCES:
            self.open.append(Resource(name, self.entry, self.line))
            self.resources.append(self.open[-1])
            if len(self.resources) > MAX_RESOURCES:
                raise over_limit(MAX_RESOURCES, "blocks and other resources")
        elif name == "entry":
            self.entry = Entry()
        elif name == "link" and self.path[-2:-1] == ["entry"]:
            if len(self.entry.links) > _MAX_LINKS:
                raise over_limit(_MAX_LINKS, "kinds of link in one entry")
            hrefs = self.entry.links.setdefault(attributes.get("rel", ""), [])
            if len(hrefs) < _MAX_LINKS and (href := _address(attributes.get("href", ""))):
                hrefs.append(href)
                if attributes.get("rel") == "self" and not self.entry.address:
                    self.entry.address = printable(attributes["href"].strip(), MAX_CELL_CHARACTERS)

    def start_reading(self) -> None:
        if not self.open or self.open[-1].kind != "IntervalBlock":
            raise bad_file("This reading is in no IntervalBlock.", self.place, self.line)
        self.readings += 1
        if self.readings > MAX_ROWS:
            raise over_limit(MAX_ROWS, "readings")
        self.reading = {}
        self.open[-1].lines.append(self.line)

    def end(self, qualified_name: str) -> None:
        name, reading = self.path[-1], self.reading
        if reading is not None:
            if name in _READING_FIELDS:
                if name in reading:
                    raise bad_file("This is given twice. Keep one.", self.place, self.line)
                reading[name] = "".join(self.text).strip()
            elif name in _QUALITY_FIELDS:
                reading["quality"] = self.with_quality(reading.get("quality", ""))
            elif name == "IntervalReading":
                block, self.reading = self.open[-1], None
                block.starts.append(reading.get("start", ""))
                block.values.append(reading.get("value", ""))
                block.durations.append(self.shared[reading.get("duration", "")])
                block.qualities.append(self.shared[reading.get("quality", "")])
        elif name in _RESOURCES:
            self.open.pop()
        elif self.open and name in _QUALITY_FIELDS:
            fields = self.open[-1].fields
            fields["quality"] = self.with_quality(fields.get("quality", ""))
        elif self.open and len(self.open[-1].fields) < _MAX_FIELDS:
            self.open[-1].fields.setdefault(name, "".join(self.text).strip())
        elif name == "title" and self.path[-2:-1] == ["entry"]:
            self.entry.title = printable(" ".join("".join(self.text).split()), _MAX_TITLE)
        elif name == "id" and self.path[-2:-1] == ["entry"]:
            self.entry.id = printable("".join(self.text).strip(), MAX_CELL_CHARACTERS)
        self.path.pop()
        self.text.clear()

    def with_quality(self, codes: str) -> str:
        """`codes`, and the one in the element that just ended."""
        codes = " ".join(dict.fromkeys([*codes.split(), *"".join(self.text).split()]))
        if len(codes) > MAX_CELL_CHARACTERS:
            message = f"The quality has more than {MAX_CELL_CHARACTERS:,} characters, the limit."
            raise bad_file(message, self.place, self.line)
        return codes
