"""Every format, written without the product's writers. A meter's unit ID is its name."""

import io
import json
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal

from xlsxwriter import Workbook

from tests.machine.oracle_reports import MWH, first_day, last_day

HOUR = timedelta(hours=1)
ESPI = 'xmlns="http://naesb.org/espi"'


def _rows(sent):
    for month, wh in sent.totals.items():
        days = f"{first_day(month):%m/%d/%Y}", f"{last_day(month):%m/%d/%Y}"
        yield [sent.meter, f"{first_day(month):%m/%Y}", *days, f"{Decimal(wh) / MWH:f}"]


def _lines(rows, separator=","):
    return "".join(f"{separator.join(map(str, row))}\r\n" for row in rows)


def wregis(sent, generator_id):
    return "UNITID,Vintage,BeginDate,EndDate,TotalMWh\r\n" + _lines(_rows(sent))


def nar(sent, generator_id):
    header = ["GENERATORID", "UNITID", "VINTAGE", "BEGINDATE", "ENDDATE", "TOTALMWH"]
    return _lines([header, *([generator_id, *row] for row in _rows(sent))], "\t")


def workbook(sent, generator_id):
    stream = io.BytesIO()
    with Workbook(stream, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for index, line in enumerate(wregis(sent, generator_id).splitlines()):
            sheet.write_row(index, 0, line.split(","))
    return stream.getvalue()


def _hours(month, wh):
    """Each hour's end and its whole Wh, which add up to `wh`."""
    start, count = datetime.combine(first_day(month), time(), UTC), last_day(month).day * 24
    each, rest = divmod(wh, count)
    return [(start + HOUR * (n + 1), each + (n < rest)) for n in range(count)]


def _only_month(sent):
    (total,) = sent.totals.items()
    return _hours(*total)


def clean_peak(sent, generator_id):
    hours = [
        {"NetEnergy": wh / 1000, "ReadingDate": at.isoformat()} for at, wh in _only_month(sent)
    ]
    return json.dumps({"fk_system": generator_id, "Interval": 60, "IntervalReadings": hours})


def interval_csv(sent, generator_id):
    hours = [(f"{end:%Y-%m-%d %H:%M}", wh / 1000) for end, wh in _only_month(sent)]
    return _lines([("Interval end", "kWh"), *hours])


def green_button(sent, generator_id):
    readings = "".join(
        f"<IntervalReading><timePeriod><start>{(end - HOUR).timestamp():.0f}</start>"
        f"<duration>3600</duration></timePeriod><value>{-wh}</value></IntervalReading>"
        for end, wh in _only_month(sent)
    )
    return (
        '<feed xmlns="http://www.w3.org/2005/Atom"><entry><content>'
        f"<ReadingType {ESPI}><flowDirection>4</flowDirection><uom>72</uom></ReadingType>"
        f"</content></entry><entry><content><IntervalBlock {ESPI}>{readings}</IntervalBlock>"
        "</content></entry></feed>"
    )


def edi(sent, generator_id, corrects=None):
    """The output less the station's service. A correction carries only the output."""
    ((month, wh),) = sent.totals.items()
    service = 10 * (month + 1)
    purpose = "CO" if corrects else "52" if sent.is_history else "00"
    segments = ["ST*867*0001", f"BPT*{purpose}*R{sent.arrival}*20240101*C1****0900*1"]
    segments += ["N1*55**1*42**41", f"REF*10*{sent.meter}"]
    segments += [f"REF*59*R{corrects}"] if corrects else []
    output = [(end, each + service) for end, each in _hours(month, wh)]
    loops = [(1, "A", output), (2, "S", [(end, service) for end, _ in output])]
    for channel, role, hours in loops[: 1 if corrects else 2]:
        segments += ["PTD*PM***OZ*EL", f"DTM*150****DT*{hours[0][0] - HOUR:%Y%m%d%H%M}"]
        segments += [f"DTM*151****DT*{hours[-1][0]:%Y%m%d%H%M}", f"REF*JH*{role}"]
        segments += [f"REF*6W*{channel}", f"REF*MG*M{generator_id}", "REF*MT*KH060"]
        for end, each in hours:
            segments += [f"QTY*32*{each / 1000}", f"DTM*151****DT*{end:%Y%m%d%H%M}"]
    return "~".join([*segments, f"SE*{len(segments) + 1}*0001", ""])


TOTALS = (wregis, nar, workbook)
READINGS = (edi, clean_peak, interval_csv, green_button)
