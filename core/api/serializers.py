"""The base serializers of requests and of responses."""

import difflib
from collections.abc import Collection, Iterator, Mapping
from datetime import UTC
from itertools import islice
from typing import Any

from rest_framework import serializers
from rest_framework.exceptions import ErrorDetail, ValidationError
from rest_framework.settings import api_settings

from core.errors import FileError, Refusal
from core.limits import MAX_LISTED_ERRORS

_MAX_UNKNOWN_NAMES = 20


# An unknown field is ignored unless it looks like a typo. Ignoring `dryrun` would load the file,
# and ignoring `quantiy` would transfer a whole holding.
class InputSerializer(serializers.Serializer):
    # Fields added since a release and harmless to miss. Its programs may send names like them.
    never_guessed: Collection[str] = ()

    def get_fields(self) -> dict[str, serializers.Field]:
        fields = super().get_fields()
        for field in fields.values():
            if isinstance(field, serializers.ChoiceField):
                choices = ", ".join(map(str, field.choices))
                message = f"This is not a valid choice. Give one of: {choices}."
                field.error_messages = {**field.error_messages, "invalid_choice": message}
        return fields

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping):
            absent = list(self.fields.keys() - data.keys() - set(self.never_guessed))
            unknown = (name for name in data if name not in self.fields)
            for name in islice(unknown, _MAX_UNKNOWN_NAMES):
                if meant := difflib.get_close_matches(name[:60].lower(), absent, 1, cutoff=0.8):
                    raise ValidationError({name: [f"Did you mean “{meant[0]}”?"]})
            # Many clients write null for whatever they leave out.
            data = {name: value for name, value in data.items() if value is not None}
        return super().to_internal_value(data)

    @classmethod
    def read(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the validated data, or raise a refusal that lists the errors."""
        serializer = cls(data=values)
        if serializer.is_valid():
            return serializer.validated_data
        faults = list(islice(_faults(serializer.errors, ""), MAX_LISTED_ERRORS))
        path, first = faults[0]
        raise cls.refusal(
            f"{path}: {first}" if path else str(first),
            "required" if first.code == "required" else "invalid",
            field=path,
            errors=[FileError(None, place or None, str(why))._asdict() for place, why in faults],
        )

    @classmethod
    def uses_idempotency_key(cls, values: dict[str, Any]) -> bool:
        """False for a request that leaves its key free for the next one."""
        return True

    @staticmethod
    def refusal(message: str, code: str, **facts: Any) -> Refusal:
        return Refusal(message, code=code, **facts)

    @classmethod
    def name_of(cls, argument: str) -> str:
        """The API's field name for an operation's argument, for use in error responses."""
        for name, field in cls().fields.items():
            if field.source in (argument, f"{argument}_id"):
                return name
        return argument


# All fields are read-only, so the schema marks them as always present.
class ReadOnlyModelSerializer(serializers.ModelSerializer):
    def get_extra_kwargs(self) -> dict[str, Any]:
        extra = super().get_extra_kwargs()
        return {name: {**extra.get(name, {}), "read_only": True} for name in self.Meta.fields}

    def build_standard_field(self, field_name: str, model_field: Any) -> Any:
        """A handler runs in the registry's time zone, and may write its answer itself."""
        kind, options = super().build_standard_field(field_name, model_field)
        if issubclass(kind, serializers.DateTimeField):
            options["default_timezone"] = UTC
        return kind, options


def _faults(errors: Any, path: str) -> Iterator[tuple[str, ErrorDetail]]:
    if isinstance(errors, ErrorDetail):
        yield path, errors
        return
    for key, inner in errors.items() if isinstance(errors, Mapping) else enumerate(errors):
        if isinstance(inner, ErrorDetail) or key == api_settings.NON_FIELD_ERRORS_KEY:
            yield from _faults(inner, path)
        else:
            step = f"[{key}]" if isinstance(key, int) else f".{key[:60]}"
            yield from _faults(inner, (path + step).removeprefix("."))
