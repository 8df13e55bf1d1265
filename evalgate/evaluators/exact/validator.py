"""JSON Schema validation that fetches nothing and gives regular expressions a time limit."""

import json
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import Any

from jsonschema import Draft202012Validator, SchemaError, ValidationError, validators
from pydantic import JsonValue
from referencing import Registry, Resource
from referencing.exceptions import Unresolvable
from referencing.jsonschema import DRAFT202012, specification_with

from evalgate.evaluators.exact.patterns import compiled, search
from evalgate.evaluators.scoring import LONGEST_QUOTE, no_score, quote

MOST_VIOLATIONS = 100


def validator_for(schema: dict[str, JsonValue]) -> Any:
    """Raises ValueError."""
    return _validator(json.dumps(schema))


def violations(schema: dict[str, JsonValue], answer: JsonValue) -> list[str]:
    try:
        errors = list(islice(validator_for(schema).iter_errors(answer), MOST_VIOLATIONS))
    except (RecursionError, Unresolvable) as error:
        raise no_score("SchemaError", "The JSON Schema's references lead nowhere, or in a circle.") from error
    return [f"{error.json_path}: {error.message[-LONGEST_QUOTE:]}." for error in errors]


@lru_cache(maxsize=1024)
def _validator(text: str) -> Any:
    schema = json.loads(text)
    dialect = str(schema.get("$schema", ""))
    draft: Any = validators.validator_for({"$schema": dialect}, default=Draft202012Validator)
    try:
        draft.check_schema(schema, format_checker=None)
    except SchemaError as error:
        raise ValueError(f"the JSON Schema is not valid at {error.json_path}: {error.message}.") from None
    resource = specification_with(dialect, default=DRAFT202012).create_resource(schema)
    _prepare(resource, Registry().resolver_with_root(resource))
    timed = {"pattern": _pattern, "patternProperties": _by_pattern, "additionalProperties": _additional}
    extended = validators.extend(draft, timed)  # type: ignore[no-untyped-call]
    return extended(schema, registry=Registry())


def _prepare(resource: Resource[Any], resolver: Any) -> None:
    schema = resource.contents
    if not isinstance(schema, dict):
        return
    for pattern in filter(None, [schema.get("pattern"), *schema.get("patternProperties", [])]):
        compiled(pattern)
    for reference in filter(None, [schema.get("$ref"), schema.get("$dynamicRef")]):
        try:
            resolver.lookup(reference)
        except Unresolvable:
            raise ValueError(
                f"the JSON Schema refers to {quote(reference)}, which is not in it. "
                "Nothing is fetched, so put the definition under $defs."
            ) from None
    for part in resource.subresources():
        _prepare(part, resolver.in_subresource(part))
    # Where jsonschema meets this key it goes back to its own keywords, which have no time limit.
    schema.pop("$schema", None)


def _pattern(validator: Any, pattern: str, instance: Any, schema: Any) -> Iterator[ValidationError]:
    if isinstance(instance, str) and not search(pattern, instance):
        yield ValidationError(f"{quote(instance)} does not match {quote(pattern)}")


def _by_pattern(validator: Any, patterns: Any, instance: Any, schema: Any) -> Iterator[ValidationError]:
    for key in instance if isinstance(instance, dict) else ():
        for pattern, part in patterns.items():
            if search(pattern, key):
                yield from validator.descend(instance[key], part, path=key)


def _additional(validator: Any, allowed: Any, instance: Any, schema: Any) -> Iterator[ValidationError]:
    patterns = schema.get("patternProperties", ())
    for key in instance if isinstance(instance, dict) else ():
        if key in schema.get("properties", ()) or any(search(pattern, key) for pattern in patterns):
            continue
        if allowed is False:
            yield ValidationError(f"the field {quote(key)} is not allowed")
        else:
            yield from validator.descend(instance[key], allowed, path=key)
