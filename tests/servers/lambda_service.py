"""AWS Lambda: Invoke and GetFunction, for functions that are Python callables."""

import json

from tests.servers.aws_contract import AwsError, AwsService

MOST_BYTES = 6 * 1024 * 1024


class Lambda:
    def __init__(self, loopback):
        self.service = AwsService(loopback, "lambda")
        self.service.on("Invoke", self._invoke)
        self.service.on("GetFunction", self._get)
        self.events = []
        self._functions = {}

    def deploy(self, name, handler, code_hash="first"):
        arn = f"arn:aws:lambda:us-east-1:111122223333:function:{name}"
        self._functions[arn] = handler, code_hash
        return arn

    def run(self, arn, payload):
        """The reply, and whether the function raised."""
        handler, _ = self._function(arn)
        if len(payload) > MOST_BYTES:
            raise AwsError("RequestTooLargeException", f"Request must be smaller than {MOST_BYTES} bytes")
        self.events.append(json.loads(payload))
        try:
            return handler(json.loads(payload), None), False
        except Exception as error:
            return {"errorType": type(error).__name__, "errorMessage": str(error)}, True

    def _function(self, arn):
        if arn not in self._functions:
            raise AwsError("ResourceNotFoundException", f"Function not found: {arn}")
        return self._functions[arn]

    def _invoke(self, params, _):
        reply, raised = self.run(params["FunctionName"], params["Payload"])
        error = {"FunctionError": "Unhandled"} if raised else {}
        return {"StatusCode": 200, "Payload": json.dumps(reply).encode(), **error}

    def _get(self, params, _):
        return {"Configuration": {"CodeSha256": self._function(params["FunctionName"])[1]}}
