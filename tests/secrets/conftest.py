import pytest

from tests.gate.support import Project


@pytest.fixture
def project(repo):
    return Project(repo)
