import pytest

from tests.action.runner import Job
from tests.servers.github import GitHub


@pytest.fixture
def github():
    with GitHub() as server:
        yield server


@pytest.fixture
def job(repo, github):
    return Job(repo, github)
