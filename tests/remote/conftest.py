import contextlib

import pytest

from tests.servers.aws_contract import broken_contracts
from tests.servers.logs import Logs
from tests.servers.loopback import Loopback, Response
from tests.servers.runtime import Container, Runtime


@pytest.fixture
def container():
    """Serves a handler with a real BedrockAgentCoreApp, and gives its URL."""
    with contextlib.ExitStack() as stack:
        yield lambda handler: stack.enter_context(Container(handler)).url


@pytest.fixture
def server():
    """A plain HTTP agent. `server.says(...)` sets its reply and gives its URL."""
    with Loopback() as loopback:

        def says(body, content_type="application/json", status=200, **headers):
            reply = Response(body, status, {"Content-Type": content_type} | headers)
            loopback.route("POST", "/invocations", lambda _: reply)
            return f"{loopback.url}/invocations"

        loopback.says = says
        yield loopback


@pytest.fixture
def runtime(aws, server):
    yield Runtime(aws, server.says({"result": "We have 4 kettles."}))
    assert broken_contracts(aws) == []


@pytest.fixture
def logs(aws, runtime):
    return Logs(aws, ["aws/spans", runtime.log_group()])
