"""`python -m tests.releases.make_interface VERSION` lists what a release promises to programs."""

import importlib
import inspect
import json
import os
import re
import sys
from pathlib import Path
from types import MethodType

import django

FOLDER = Path(__file__).parent
# Besides the names of release 0.1.0, which its own list holds.
PUBLIC = {"generation.operations.entrance", "generation.file_kinds", "core.files"}


def source_files():
    from django.apps import apps

    root = Path(apps.get_app_config("core").path).parent
    folders = [Path(app.path) for app in apps.get_app_configs() if Path(app.path).parent == root]
    return [path.relative_to(root) for folder in folders for path in folder.rglob("*.py")], root


def arguments(thing):
    """Names in order. `*` marks one that goes by keyword only, and `=` one with a default."""
    from django.db.models import Model

    if inspect.isclass(thing) and issubclass(thing, Model):
        return [f"*{field.name}=" for field in thing._meta.fields]
    # Python 3.11.2 would give the signature of a base class's catch-all __new__.
    if type(thing) is type and inspect.isfunction(thing.__init__):
        thing = MethodType(thing.__init__, thing)
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:
        return []
    return [
        f"{'*' * (p.kind == p.KEYWORD_ONLY)}{p.name}{'=' * (p.default is not p.empty)}"
        for p in parameters
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def names():
    found = {}
    for module in map(importlib.import_module, PUBLIC):
        for name, thing in vars(module).items():
            is_code = inspect.isclass(thing) or inspect.isfunction(inspect.unwrap(thing))
            is_own = is_code and thing.__module__ == module.__name__
            if name[0] == "_" or not (
                is_own or (is_code and name in vars(module).get("__all__", ()))
            ):
                continue
            found[f"{module.__name__}:{name}"] = arguments(thing)
            for member, value in vars(thing).items() if is_own and inspect.isclass(thing) else ():
                function = getattr(value, "__func__", value)
                if member[0] != "_" and inspect.isfunction(function):
                    if function.__module__ == module.__name__:
                        found[f"{module.__name__}:{name}.{member}"] = arguments(function)
                elif member[0] != "_" and isinstance(value, property):
                    found[f"{module.__name__}:{name}.{member}"] = []
    return found


def commands():
    from django.core.management import get_commands, load_command_class

    apps = {path.parts[0] for path in source_files()[0]}
    for name, app in get_commands().items():
        if app in apps:
            for action in load_command_class(app, name).create_parser("", name)._actions:
                for flag in action.option_strings or [action.dest]:
                    yield f"{name} {flag}"
                    yield from (f"{name} {flag} {choice}" for choice in action.choices or ())


def routes(patterns=None, prefix=""):
    from django.urls import get_resolver

    for pattern in get_resolver().url_patterns if patterns is None else patterns:
        route = prefix + re.sub(r"<(\w+):\w+>", r"<\1>", str(pattern.pattern))
        if hasattr(pattern, "url_patterns"):
            yield from routes(pattern.url_patterns, route)
        else:
            yield route


def api():
    from registry.api_urls import schema_text

    schema = json.loads(schema_text())
    for path, methods in schema["paths"].items():
        for method, operation in methods.items():
            start = f"{method.upper()} {path}"
            yield f"{start} {operation['operationId']}"
            yield from (f"{start} ?{each['name']}" for each in operation.get("parameters", ()))
            parts = {"body": operation.get("requestBody", {}), **operation["responses"]}
            for status, part in parts.items():
                for media_type, content in part.get("content", {}).items():
                    if "problem" not in media_type:
                        yield f"{start} {status} {media_type} {_type_of(content['schema'])}"
    for name, component in schema["components"]["schemas"].items():
        yield from (f"{name} = {value}" for value in component.get("enum", ()))
        for field, value in component.get("properties", {}).items():
            need = "required" if field in component.get("required", ()) else "optional"
            yield f"{name}.{field} {_type_of(value)} {need}"


def _type_of(value):
    value = value.get("allOf", value.get("oneOf", [value]))[0]
    if "items" in value:
        return f"[{_type_of(value['items'])}]"
    return value.get("$ref", value.get("type", "any")).rpartition("/")[2]


def interface():
    """All but `names` are sets to which a later release may only add."""
    from django.apps import apps

    from registry.celery import app

    files, root = source_files()
    settings = "".join((root / path).read_text() for path in files if "settings" in path.parts)
    app.loader.import_default_modules()
    sets = {
        "commands": commands(),
        "routes": routes(),
        "api": api(),
        "settings": re.findall(r'"(WATTLEDGER_\w+|[A-Z]+_URL)"', settings),
        "tasks": [name for name in app.tasks if not name.startswith("celery.")],
        "tables": [model._meta.db_table for model in apps.get_models()],
    }
    return {kind: sorted(set(entries)) for kind, entries in sets.items()}


def main(version):
    os.environ.update(DJANGO_SETTINGS_MODULE="registry.settings")
    django.setup()
    signatures = [f"{name}({', '.join(given)})" for name, given in sorted(names().items())]
    text = json.dumps({**interface(), "names": signatures}, indent=0)
    (FOLDER / f"{version}-interface.json").write_text(text + "\n")


if __name__ == "__main__":
    main(sys.argv[1])
