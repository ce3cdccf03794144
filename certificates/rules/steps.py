"""One use of certificates in a form that can be kept, shown, and carried out later."""

from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from certificates.rules.trades import Trade


class Step(NamedTuple):
    # The operation's arguments, but for the actor, the time and the items.
    arguments: dict[str, Any]
    # Each is a batch's ID, and a first and a last serial.
    ranges: list[tuple[int, int, int]]
    # None where there is no telling.
    quantity: int | None
    # What it does, as labels and values.
    facts: list[tuple[str, str]]
    # In a spreadsheet.
    line: int | None = None

    def as_json(self) -> dict[str, Any]:
        arguments = {name: _written(value) for name, value in self.arguments.items()}
        return self._asdict() | {"arguments": arguments}

    @classmethod
    def from_json(cls, kept: dict[str, Any]) -> "Step":
        arguments = {name: _read(value) for name, value in kept["arguments"].items()}
        return cls(**kept)._replace(arguments=arguments)


def total_quantity(steps: list[Step]) -> int | None:
    quantities = [step.quantity for step in steps if step.quantity is not None]
    return sum(quantities) if len(quantities) == len(steps) else None


def _written(value: Any) -> Any:
    if isinstance(value, Trade):
        return {"trade": list(map(_written, value))}
    if isinstance(value, Decimal):
        return {"decimal": f"{value.normalize():f}"}
    return {"date": value.isoformat()} if isinstance(value, date) else value


def _read(value: Any) -> Any:
    match value:
        case {"trade": terms}:
            return Trade(*map(_read, terms))
        case {"decimal": text}:
            return Decimal(text)
        case {"date": text}:
            return date.fromisoformat(text)
    return value
