"""Runs `evalgate init`, and reads what it wrote."""

import json

from evalgate.config.load import load_settings
from evalgate.settings import TARGETS


def init(repo, *arguments):
    outcome = repo.evalgate("init", "--json", *arguments)
    assert outcome.code == 0, outcome.text
    return json.loads(outcome.stdout)


def settings(repo):
    return load_settings({}, repo.path)


def target(repo):
    written = settings(repo)
    return {name: getattr(written, name) for name in TARGETS if getattr(written, name)}
