"""Flags or inputs, the environment and evalgate.yml, as one Settings."""

import os
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

from pydantic import ValidationError

from evalgate.config.entries import Entry, about, is_unset, public_name, setting_value
from evalgate.config.file import read_settings_file, secret_variable
from evalgate.config.foreign import MODEL_NAMES
from evalgate.config.mistakes import describe_mistakes
from evalgate.errors import BadInput, did_you_mean
from evalgate.files.problems import Problems
from evalgate.masking import SECRET_NAME, remember_secret
from evalgate.settings import SECRETS, TARGETS, Settings

DEFAULT_FILES = ("evalgate.yml", "evalgate.yaml")


def load_settings(
    given: Mapping[str, object],
    root: Path,
    *,
    environ: Mapping[str, str] = os.environ,
    defaults: Mapping[str, object] = MappingProxyType({}),
) -> Settings:
    """`given` beats the file, which beats `defaults`. An empty value is unset."""
    problems = Problems()
    secrets = {name: environ.get(secret_variable(name)) for name in SECRETS}
    direct = _entries(secrets, problems) | _entries(given, problems)
    for name in SECRETS & direct.keys():
        remember_secret(str(direct[name].value).strip())
    filed = _from_file(direct.get("config"), root, problems)
    if direct.keys() & TARGETS:
        filed = {name: entry for name, entry in filed.items() if name not in TARGETS}
    written = _entries(defaults, problems) | filed | direct
    values = _values(written, problems)
    _check_one_target(written, problems)
    _guard_headers(
        values.get("header", {}), written.get("header") if "header" not in direct else None, problems
    )
    try:
        settings = Settings.model_validate(values)
    except ValidationError as error:
        problems.add("\n".join(describe_mistakes(error, written)))
    problems.raise_any()
    return settings


def _entries(values: Mapping[str, object], problems: Problems) -> dict[str, Entry]:
    entries = {}
    for key, value in values.items():
        name = key.replace("-", "_")
        if name not in Settings.model_fields:
            near = did_you_mean(public_name(key), map(public_name, Settings.model_fields))
            problems.add(f'unknown setting "{public_name(key)}".{near}')
        elif not is_unset(value):
            entries[name] = Entry(value, public_name(name))
    return entries


def _from_file(named: Entry | None, root: Path, problems: Problems) -> dict[str, Entry]:
    present = [str(named.value).strip()] if named else [it for it in DEFAULT_FILES if (root / it).exists()]
    if not present:
        return {}
    if len(present) > 1:
        raise BadInput(f"{' and '.join(present)} both exist. Remove one, or choose with `config`.")
    [source] = present
    if not os.path.lexists(root / source):
        raise BadInput(f"config: {source} does not exist. Correct the path, or run `evalgate init`.")
    return read_settings_file(root / source, source, problems) | {"config": Entry(source, "config")}


def _values(written: dict[str, Entry], problems: Problems) -> dict[str, Any]:
    values = {}
    for name, entry in written.items():
        with problems:
            if name in Settings.model_fields:
                values[name] = setting_value(name, entry)
    if MODEL_NAMES in written and "judge_model" in values:
        values["judge_model"] = written[MODEL_NAMES].value.get(values["judge_model"], values["judge_model"])
    return values


def _check_one_target(written: dict[str, Entry], problems: Problems) -> None:
    targets = [name for name in written if name in TARGETS]
    if len(targets) > 1:
        first, last = targets[0], targets[-1]
        problems.add(
            f"{about(last, written[last].place)} cannot be set together with {public_name(first)}, "
            "since a run tests one agent. Remove one of them."
        )


def _guard_headers(headers: dict[str, str], in_file: Entry | None, problems: Problems) -> None:
    for name, value in headers.items():
        if SECRET_NAME.search(name):
            remember_secret(value)
            remember_secret(value.rpartition(" ")[2])
        if in_file and name.lower() == "authorization":
            problems.add(
                f"{in_file.place}: an Authorization header is a secret, and is never read from a file. "
                f"Pass `header` as an input, or the token in {secret_variable('bearer_token')}."
            )
