"""Reads evalgate.yml."""

import logging
from pathlib import Path

from evalgate.config.entries import Entry, is_unset, public_name
from evalgate.config.foreign import BLOCKS
from evalgate.errors import BadInput, did_you_mean
from evalgate.experiments.values import Value
from evalgate.files.document import read_document
from evalgate.files.located import Record
from evalgate.files.problems import Problems
from evalgate.settings import REPEATABLE, SECRETS, Settings
from evalgate.text.printable import printable

PLURALS = {f"{name}s": name for name in sorted(REPEATABLE) if not name.endswith(("s", "only"))}
FILE_KEYS = {
    public_name(key): name
    for key, name in ({name: name for name in Settings.model_fields} | PLURALS).items()
    if name != "config"
}

log = logging.getLogger("evalgate")


def secret_variable(name: str) -> str:
    return f"EVALGATE_{name.upper()}"


def read_settings_file(path: Path, source: str, problems: Problems) -> dict[str, Entry]:
    document = read_document(path, source)
    for note in document.notes:
        log.warning("%s", printable(note))
    record = Record() if document.value is None else document.value
    if not isinstance(record, Record):
        raise BadInput(f"{source}:1: does not hold settings. Write one a line, as `agent: app:build_agent`.")
    own: dict[str, Entry] = {}
    translated: dict[str, Entry] = {}
    for key, value in record.items():
        with problems:
            if key in BLOCKS:
                translated |= BLOCKS[key](Value(record, key))
            elif key != "$schema":
                name = _setting_name(record, key)
                if name in own:
                    raise BadInput(
                        f'{record.place(key)}: "{key}" is set at {own[name].place} too. Remove one.'
                    )
                if not is_unset(value):
                    own[name] = Entry(value, record.place(key), record.spellings.get(key))
    return translated | own


def _setting_name(record: Record, key: str) -> str:
    name = FILE_KEYS.get(public_name(key))
    if name in SECRETS:
        raise BadInput(
            f'{record.place(key)}: "{key}" is a secret, and is never read from a file. '
            f"Pass it as an input, or in {secret_variable(name)}."
        )
    if name is None:
        fix = did_you_mean(public_name(key), [*FILE_KEYS, *BLOCKS]) or " See `evalgate run --help`."
        raise BadInput(f'{record.place(key)}: unknown setting "{key}".{fix}')
    return name
