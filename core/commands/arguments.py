"""Argument types for argparse, and reading an input file."""

import os
import re
from argparse import ArgumentParser, ArgumentTypeError
from datetime import date
from pathlib import Path
from typing import Any

from core.errors import Refusal
from core.files import check_size
from core.hosting.listening import Address
from core.limits import MAX_UPLOAD_BYTES, YEARS
from core.periods import parse_vintage
from core.rights import AccessTopic, Level, Limits


def day_argument(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"“{text}” is not a date; write it as YYYY-MM-DD") from None
    if day.year not in YEARS:
        raise ArgumentTypeError(f"“{text}” is not between the years {YEARS[0]} and {YEARS[-1]}")
    return day


def port_argument(text: str) -> int:
    if not (re.fullmatch(r"[0-9]{1,5}", text) and int(text) < 2**16):
        raise ArgumentTypeError(f"“{text}” is not a port; give a number up to 65535")
    return int(text)


def address_argument(text: str) -> Address:
    host, _, port = text.rpartition(":")
    if not host:
        raise ArgumentTypeError(f"“{text}” is not HOST:PORT, such as 127.0.0.1:8000")
    return Address(host.strip("[]"), port_argument(port))


def generator_id_argument(text: str) -> int:
    match = re.fullmatch(r"[A-Za-z]*([0-9]{1,18})", text.strip())
    if not match:
        raise ArgumentTypeError(f"“{text}” is not a generator ID, such as 2146 or GEN2146")
    return int(match[1])


def vintage_argument(text: str) -> date:
    try:
        return parse_vintage(text)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None


def add_limit_arguments(parser: ArgumentParser) -> None:
    for topic in AccessTopic.values:
        parser.add_argument(f"--{topic}", choices=Level.values, help=f"limit the rights to {topic}")


def limits_given(options: dict[str, Any]) -> Limits:
    return {topic: options[topic] for topic in AccessTopic.values if options.get(topic)}


def read_input(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            check_size(os.fstat(stream.fileno()).st_size)
            data = stream.read(MAX_UPLOAD_BYTES + 1)
    except OSError as error:
        raise Refusal(f"{path} cannot be read: {error.strerror}.", code="no_file") from None
    check_size(len(data))
    return data
