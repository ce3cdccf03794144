"""The answers about a file, as both commands take and show them."""

from argparse import ArgumentParser, BooleanOptionalAction
from collections.abc import Iterable, Iterator
from shlex import quote
from typing import Any

from core.tables.findings import join_with_and
from intervals.formats.answers import OPTIONS, flag


def add_answer_arguments(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("answers, for what a file does not settle")
    for name, option in OPTIONS.items():
        how: dict[str, Any] = {"metavar": "NAME", "action": "append" if option.repeats else "store"}
        if option.is_switch:
            how = {"action": BooleanOptionalAction}
        elif option.choices:
            how = {"choices": list(option.choices)}
        group.add_argument(flag(name), help=option.help, **how)


def question_lines(questions: Iterable[dict[str, Any]]) -> Iterator[str]:
    for question in questions:
        name, option = question["option"], OPTIONS[question["option"]]
        choices = map(quote, question["choices"] or option.choices)
        how = f"{flag(name)} {'|'.join(choices)}" if not option.is_switch else flag(name)
        if name == "forward_is_generation":
            how += " or --reverse-sign"
        elif option.is_switch:
            how += f" or {flag(f'no_{name}')}"
        meters = join_with_and(question["meters"]) if any(question["meters"]) else ""
        yield f"Question{meters and f' about {meters}'}: {question['message']} Answer with {how}."
