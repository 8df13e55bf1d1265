import pytest

from tests.agentcore.support import Checkout
from tests.servers.aws_contract import broken_contracts
from tests.servers.evaluations import Evaluations
from tests.servers.lambda_service import Lambda


@pytest.fixture
def functions(aws):
    return Lambda(aws)


@pytest.fixture
def service(aws, functions):
    yield Evaluations(aws, functions)
    assert broken_contracts(aws) == []


@pytest.fixture
def checkout(repo, monkeypatch):
    monkeypatch.chdir(repo.path)
    return Checkout(repo)
