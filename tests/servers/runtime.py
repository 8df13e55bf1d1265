"""AgentCore Runtime and its control plane, in front of a real BedrockAgentCoreApp."""

import http.client
import logging
import socket
import threading
from datetime import UTC, datetime
from urllib.parse import urlsplit

import uvicorn
from bedrock_agentcore.runtime import BedrockAgentCoreApp

from tests.servers.aws_contract import AwsError, AwsService
from tests.servers.loopback import Drop

RUNTIMES = "arn:aws:bedrock-agentcore:us-east-1:123456789012:runtime"
CREATED = datetime(2026, 1, 1, tzinfo=UTC)
HOP_HEADERS = {"host", "content-length", "connection"}


class Container:
    """A handler served as AgentCore's SDK serves it. `url` is its `/invocations`."""

    def __init__(self, handler):
        app = BedrockAgentCoreApp()
        app.logger.setLevel(logging.CRITICAL)
        app.entrypoint(handler)
        self._socket = socket.create_server(("127.0.0.1", 0), backlog=512)
        self._server = uvicorn.Server(uvicorn.Config(app, log_config=None, timeout_graceful_shutdown=0.1))
        self.url = f"http://127.0.0.1:{self._socket.getsockname()[1]}/invocations"

    def __enter__(self):
        threading.Thread(target=self._server.run, args=([self._socket],), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.should_exit = True


class Runtime:
    """One runtime, whose container is at `url`. `data` and `control` take faults and hold the calls."""

    def __init__(self, aws, url=None, name="shop"):
        self.url = url
        self.id = f"{name}-AbCdE12345"
        self.arn = f"{RUNTIMES}/{self.id}"
        self.listed = [self.id]
        self.endpoints = {"DEFAULT": "1"}
        """The live version of each."""
        self.protocols = {}
        """By version, where it is not HTTP."""
        self.statuses = []
        """What the endpoint reports, one for each look, before it is READY."""
        self.on_invoke = lambda session_id: None
        self.open_sessions = set()
        self.data = AwsService(aws, "bedrock-agentcore")
        self.data.on("InvokeAgentRuntime", self._invoke)
        self.data.on("StopRuntimeSession", self._stop)
        self.control = AwsService(aws, "bedrock-agentcore-control")
        self.control.on("ListAgentRuntimes", self._list)
        self.control.on("GetAgentRuntimeEndpoint", self._endpoint)
        self.control.on("GetAgentRuntime", self._get)

    @property
    def invocations(self):
        return self.data.calls("InvokeAgentRuntime")

    def log_group(self, endpoint="DEFAULT"):
        return f"/aws/bedrock-agentcore/runtimes/{self.id}-{endpoint}"

    def _find(self, params):
        if params["agentRuntimeArn"] != self.arn or params.get("qualifier", "DEFAULT") not in self.endpoints:
            raise AwsError("ResourceNotFoundException", "No such runtime or endpoint")

    def _invoke(self, params, request):
        self._find(params)
        if "runtimeUserId" in params:
            self.data.require("bedrock-agentcore:InvokeAgentRuntimeForUser")
        session_id = params["runtimeSessionId"]
        self.open_sessions.add(session_id)
        self.on_invoke(session_id)
        container = urlsplit(self.url)
        connection = http.client.HTTPConnection(container.netloc)
        headers = {name: value for name, value in request.headers.items() if name.lower() not in HOP_HEADERS}
        connection.request("POST", container.path, params["payload"], headers)
        response = connection.getresponse()
        if response.status >= 400:
            connection.close()
            raise AwsError("RuntimeClientError", f"Received error ({response.status}) from runtime.")
        content_type = response.headers["Content-Type"]
        return {
            "runtimeSessionId": session_id,
            "contentType": content_type,
            "response": _relay(connection, response),
        }

    def _stop(self, params, _):
        self._find(params)
        if params["runtimeSessionId"] not in self.open_sessions:
            raise AwsError("ResourceNotFoundException", "No such session")
        self.open_sessions.remove(params["runtimeSessionId"])
        return {"runtimeSessionId": params["runtimeSessionId"]}

    def _list(self, params, _):
        first = int(params.get("nextToken", 0))
        end = first + params.get("maxResults", 10)
        page = [
            {
                "agentRuntimeArn": f"{RUNTIMES}/{runtime_id}",
                "agentRuntimeId": runtime_id,
                "agentRuntimeName": runtime_id.rpartition("-")[0],
                "agentRuntimeVersion": "1",
                "description": "An agent",
                "lastUpdatedAt": CREATED,
                "status": "READY",
            }
            for runtime_id in self.listed[first:end]
        ]
        return {"agentRuntimes": page} | ({"nextToken": str(end)} if end < len(self.listed) else {})

    def _get(self, params, _):
        self._find(
            {
                "agentRuntimeArn": f"{RUNTIMES}/{params['agentRuntimeId']}",
                "qualifier": next(iter(self.endpoints)),
            }
        )
        version = params.get("agentRuntimeVersion") or max(self.endpoints.values(), key=int)
        return {
            "agentRuntimeArn": self.arn,
            "agentRuntimeName": self.id.rpartition("-")[0],
            "agentRuntimeId": self.id,
            "agentRuntimeVersion": version,
            "createdAt": CREATED,
            "lastUpdatedAt": CREATED,
            "roleArn": "arn:aws:iam::123456789012:role/shop",
            "status": "READY",
            "lifecycleConfiguration": {},
            "protocolConfiguration": {"serverProtocol": self.protocols.get(version, "HTTP")},
        }

    def _endpoint(self, params, _):
        name = params["endpointName"]
        self._find({"agentRuntimeArn": f"{RUNTIMES}/{params['agentRuntimeId']}", "qualifier": name})
        status = self.statuses.pop(0) if self.statuses else "READY"
        return {
            "agentRuntimeArn": self.arn,
            "agentRuntimeEndpointArn": f"{self.arn}/runtime-endpoint/{name}",
            "id": self.id,
            "name": name,
            "status": status,
            "liveVersion": self.endpoints[name] if status == "READY" else "1",
            "createdAt": CREATED,
            "lastUpdatedAt": CREATED,
        } | ({"failureReason": "The image could not be pulled"} if "FAILED" in status else {})


def _relay(connection, response):
    try:
        yield from iter(response.read1, b"")
    except http.client.HTTPException:
        raise Drop from None
    finally:
        connection.close()
