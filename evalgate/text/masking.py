"""Keeps secrets out of results and messages. The runner masks its log, but not files or comments."""

import base64
import contextlib
import json
import os
import re
from collections.abc import Iterable, Mapping, Set
from typing import Any, TypeVar
from urllib.parse import quote

from pydantic import BaseModel
from pydantic_core import PydanticSerializationError

from evalgate.model.results import Results

M = TypeVar("M", bound=BaseModel)

MASK = "***"
SHORTEST = 8
"""A shorter value would mask ordinary words and numbers."""
SECRET_NAME = re.compile(
    r"SECRET|PASSW|PASSPHRASE|CREDENTIAL|AUTHORIZATION|COOKIE|APIKEY|WEBHOOK"
    r"|(^|[_-])(TOKEN|KEY|PAT|PASS|AUTH|DSN)($|[_-])",
    re.IGNORECASE,
)
NAMES_A_PLACE = re.compile(
    r"(?<!WEBHOOK)[_-](URL|URI|FILE|PATH|DIR|SOCK|NAME|ARN)$|COMMENT.KEY$|^GIT_CONFIG_KEY", re.IGNORECASE
)
URL_PASSWORD = re.compile(r"://[^/\s:@]*:([^/\s@]+)@")
KNOWN_SHAPES = (
    r"gh[pousr]_[A-Za-z0-9]{36,}",
    r"github_pat_\w{40,}",
    r"A[KS]IA[A-Z0-9]{16}\b",
    r"eyJ[\w-]{8,2000}\.eyJ[\w-]{8,}\.[\w-]{8,}",
)

_learnt: set[str] = set()


def remember_secret(value: str) -> None:
    """For a secret that the environment does not hold, such as a flag or a token fetched during the run."""
    _learnt.add(value)


def remember_secrets(variables: Mapping[str, str]) -> None:
    """For variables that the agent gets from a file."""
    _learnt.update(_secrets_in(variables))


class Masker:
    def __init__(self, secrets: Iterable[str], later: Set[str] = frozenset()) -> None:
        """`later` may grow while this masker is in use."""
        self._secrets, self._later = set(secrets), later
        self._shapes = [re.compile(shape) for shape in KNOWN_SHAPES]
        self._spell()

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ) -> "Masker":
        return cls(_secrets_in(environment), _learnt)

    def text(self, text: str) -> str:
        # Half of a surrogate pair, as a cut stream leaves it, cannot be written to any file.
        text = text if text.isascii() else text.encode(errors="replace").decode()
        if len(self._later) != self._later_spelt:
            self._spell()
        for spelling in self._spellings:
            text = text.replace(spelling, MASK)
        for shape in self._shapes:
            text = shape.sub(MASK, text)
        return text

    def data(self, data: M) -> M:
        """The same object when it holds no secret, else a masked copy."""
        with contextlib.suppress(PydanticSerializationError):
            dumped = data.model_dump_json()
            if self.text(dumped) == dumped:
                return data
        return type(data).model_validate(self._walk(data.model_dump(), data))

    def results(self, results: Results) -> Results:
        """Case by case, so that a large run is never in memory twice."""
        masked = self.data(results.model_copy(update={"cases": []}))
        masked.cases = [self.data(case) for case in results.cases]
        return masked

    def _spell(self) -> None:
        later = set(self._later)
        spellings = {each for secret in self._secrets | later for each in _spellings(secret.strip())}
        self._spellings = sorted((each for each in spellings if len(each) >= SHORTEST), key=len, reverse=True)
        self._later_spelt = len(later)

    def _walk(self, value: Any, original: Any) -> Any:
        """Our own field names and fixed words are left alone, whatever a secret happens to be."""
        if isinstance(original, BaseModel):
            fields = type(original).model_fields
            return {
                name: item
                if "Literal" in str(fields[name].annotation)
                else self._walk(item, getattr(original, name))
                for name, item in value.items()
            }
        if isinstance(value, dict):
            return {self.text(key): self._walk(item, original[key]) for key, item in value.items()}
        if isinstance(value, list):
            return [self._walk(*pair) for pair in zip(value, original, strict=True)]
        return self.text(value) if isinstance(value, str) else value


def _secrets_in(variables: Mapping[str, str]) -> set[str]:
    secrets = set()
    for name, value in variables.items():
        secrets.update(URL_PASSWORD.findall(value))
        if SECRET_NAME.search(name) and not NAMES_A_PLACE.search(name):
            secrets.add(value)
    return secrets


def _spellings(secret: str) -> set[str]:
    if len(secret) < SHORTEST:
        return set()
    escaped = json.dumps(secret, ensure_ascii=False)[1:-1]
    encoded = secret.encode(errors="replace")
    long_lines = {line.strip() for line in secret.splitlines() if len(line.strip()) >= 2 * SHORTEST}
    return {
        secret,
        escaped,
        json.dumps(escaped, ensure_ascii=False)[1:-1],
        json.dumps(secret)[1:-1],
        quote(encoded, safe=""),
        base64.b64encode(encoded).decode().rstrip("="),
        *long_lines,
    }
