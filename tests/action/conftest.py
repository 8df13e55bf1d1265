import os

import pytest

from tests.action.index import Index
from tests.action.runner import Job
from tests.servers.github import GitHub


@pytest.fixture
def github():
    with GitHub() as server:
        yield server


@pytest.fixture
def job(repo, github):
    return Job(repo, github)


@pytest.fixture
def index(monkeypatch):
    """The only package index that an install sees, named as a job names a private one."""
    with Index() as server:
        for name in list(os.environ):
            if name.startswith(("PIP_", "UV_")):
                monkeypatch.delenv(name)
        monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
        monkeypatch.setenv("PIP_INDEX_URL", server.simple)
        yield server
