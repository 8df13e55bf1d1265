import pytest

from tests.action import conftest as action
from tests.action.runner import Job
from tests.servers.github_history import GitHubHistory
from tests.servers.loopback import Loopback
from tests.servers.s3 import S3

github = action.github


@pytest.fixture
def history(github, repo):
    with Loopback() as storage:
        yield GitHubHistory(github, repo, storage)


@pytest.fixture
def job(repo, github, history):
    return Job(repo, github)


@pytest.fixture
def s3(aws):
    return S3(aws, page_size=2)
