"""Serves AWS operations on a Loopback, as strictly as botocore's service model describes them.

    service = AwsService(aws, "bedrock-agentcore")
    service.on("Evaluate", lambda params, request: {"evaluationResults": []})
    service.fail("Evaluate", "ThrottlingException", times=2)

A handler takes and returns what boto3 does, and raises AwsError to refuse.
"""

import itertools
import re
import threading
from dataclasses import dataclass
from functools import cache
from urllib.parse import parse_qsl
from weakref import WeakKeyDictionary

import botocore.session

from tests.servers.aws_shapes import violations
from tests.servers.aws_wire import read_request, write_error, write_reply
from tests.servers.loopback import Drop, Request, Response

SIGNATURE = re.compile(
    r"AWS4-HMAC-SHA256 Credential=[^/]+/\d{8}/[a-z0-9-]+/([a-z0-9-]+)/aws4_request, "
    r"SignedHeaders=\S+, Signature=[0-9a-f]{64}"
)
IAM_NAMES = {"lambda:Invoke": "lambda:InvokeFunction"}

_services = WeakKeyDictionary()


class AwsError(Exception):
    """The status comes from the service model unless it is given."""

    def __init__(self, code, message="", status=None):
        super().__init__(message)
        self.code, self.message, self.status = code, message or f"{code} from the loopback server", status


@dataclass
class Call:
    operation: str
    params: dict
    request: Request


@cache
def service_model(name):
    return botocore.session.get_session().get_service_model(name)


def iam_actions(loopback):
    """Every IAM action that the services on this server were asked for."""
    return {action for service in _services.get(loopback, []) for action in service.actions}


def broken_contracts(loopback):
    """What was wrong with any request or reply on this server."""
    return [problem for service in _services.get(loopback, []) for problem in service.broken]


class AwsService:
    def __init__(self, loopback, name):
        self.model = service_model(name)
        self.actions = set()
        self.broken = []
        self.denied = set()
        """IAM actions to refuse, such as `logs:StartQuery`."""
        self.accepts_token = None
        """A function from a request to whether its bearer token stands in for a signature."""
        self._route = loopback.route
        self._calls = []
        self._handlers = {}
        self._faults = {}
        self._lock = threading.Lock()
        self._neighbours = _services.setdefault(loopback, [])
        self._neighbours.insert(0, self)

    def on(self, operation, handler):
        """`handler(params, request)` returns the reply's members, or a Response to send unchecked."""
        self._handlers[operation] = handler
        if self.model.resolved_protocol != "rest-json":
            self._route("POST", "/", self._dispatch)
            return
        http = self.model.operation_model(operation).http
        path = http["requestUri"].partition("?")[0]
        names = re.findall(r"\{(\w+)\+?\}", path)
        pattern = re.sub(r"\{\w+(\+?)\}", lambda label: "(.+)" if label[1] else "([^/]+)", path)

        def serve(request, *labels):
            return self._serve(operation, request, dict(zip(names, labels, strict=True)))

        self._route(http["method"], pattern, serve)

    def fail(self, operation, fault, message="", *, status=None, times=None):
        """Answer the next `times` calls, or all, with an error code, or cut the connection for `Drop`."""
        error = Drop() if fault is Drop else AwsError(fault, message, status)
        self.inject(operation, itertools.repeat(error) if times is None else [error] * times)

    def inject(self, operation, faults):
        """Each call takes the next of `faults`: an AwsError or a Drop to raise, or None to go through."""
        self._faults[operation] = iter(faults)

    def calls(self, operation):
        """Every call that was signed, in order, refused ones too."""
        return [call for call in self._calls if call.operation == operation]

    def require(self, action):
        """For a handler whose request needs a further IAM action."""
        self.actions.add(action)
        if action in self.denied:
            message = f"The caller is not authorized to perform: {action}"
            if self.model.resolved_protocol == "query":
                raise AwsError("AccessDenied", message, 403)
            raise AwsError("AccessDeniedException", message)

    def _dispatch(self, request):
        """The JSON and query protocols all post to `/`."""
        prefix, _, operation = request.headers.get("X-Amz-Target", "").rpartition(".")
        operation = operation or dict(parse_qsl(request.body.decode())).get("Action")
        for service in self._neighbours:
            if operation in service._handlers and service.model.metadata.get("targetPrefix", "") == prefix:
                return service._serve(operation, request, {})
        return Response({"__type": "UnknownOperationException", "message": f"no route for {operation}"}, 400)

    def _serve(self, name, request, labels):
        operation = self.model.operation_model(name)
        try:
            by_token = self._authenticate(request)
            params = read_request(operation, request, labels)
            self._calls.append(Call(name, params, request))
            if not by_token:
                action = f"{self.model.signing_name}:{name}"
                self.require(IAM_NAMES.get(action, action))
            self._check(operation.input_shape, params, f"{name} request", "ValidationException", 400)
            with self._lock:
                fault = next(self._faults.get(name, iter(())), None)
            if fault:
                raise fault
            reply = self._handlers[name](params, request)
            if isinstance(reply, Response):
                return reply
            self._check(operation.output_shape, reply, f"{name} reply", "BrokenStandIn", 500)
            return write_reply(operation, reply)
        except AwsError as error:
            return write_error(operation, error.code, error.message, error.status)

    def _authenticate(self, request):
        """Returns whether a bearer token, and not IAM, let the request in."""
        header = request.headers.get("Authorization", "")
        if header.startswith("Bearer ") and self.accepts_token:
            if not self.accepts_token(request):
                raise AwsError("UnauthorizedException", "The bearer token was refused", 401)
            return True
        signed = SIGNATURE.fullmatch(header)
        if not signed or signed[1] != self.model.signing_name:
            message = f"The request is not signed for {self.model.signing_name}"
            raise AwsError("MissingAuthenticationTokenException", message, 403)
        return False

    def _check(self, shape, value, place, code, status):
        if shape is not None and (problems := list(violations(shape, value, place))):
            self.broken += problems
            raise AwsError(code, "; ".join(problems), status)
