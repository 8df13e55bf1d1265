"""What all the data classes have in common."""

import hashlib
import json

from pydantic import BaseModel, ConfigDict


class Data(BaseModel):
    """Stored data. Unknown fields are ignored, so a release can add one without a new format version."""

    # Building validators on first use keeps `--help` quick.
    model_config = ConfigDict(defer_build=True)


class Typed(BaseModel):
    """Data that a person types: hyphenated keys, and an unknown key is a mistake."""

    model_config = ConfigDict(
        defer_build=True,
        extra="forbid",
        allow_inf_nan=False,
        alias_generator=lambda name: name.replace("_", "-"),
        validate_by_name=True,
    )


def digest(*parts: object) -> str:
    """A short, stable name for JSON values."""
    text = json.dumps(parts, sort_keys=True, separators=(",", ":"), default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def as_text(value: object) -> str:
    """A JSON value as a person would read it: a string as it is, nothing for null."""
    if value is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
