"""The server's side of AWS's rest-json, json and query protocols."""

import base64
import json
import struct
import zlib
from datetime import datetime
from urllib.parse import parse_qsl
from xml.sax.saxutils import escape

from tests.servers.loopback import Response

FROM_TEXT = {"integer": int, "long": int, "float": float, "double": float, "boolean": "true".__eq__}
UNMODELLED_STATUS = {"AccessDeniedException": 403, "ExpiredTokenException": 403, "ThrottlingException": 429}


def read_request(operation, request, labels):
    shape = operation.input_shape
    if shape is None:
        return {}
    if operation.service_model.resolved_protocol == "query":
        return _from_form(shape, dict(parse_qsl(request.body.decode(), keep_blank_values=True)), "") or {}
    if payload := shape.serialization.get("payload"):
        params = {payload: request.body if shape.members[payload].type_name == "blob" else request.json}
    else:
        params = request.json
    places = {"uri": labels, "querystring": request.query, "header": request.headers}
    for name, member in shape.members.items():
        text = places.get(member.serialization.get("location"), {}).get(member.serialization.get("name"))
        if text is not None:
            params[name] = [text] if member.type_name == "list" else _from_text(member, text)
    return params


def write_reply(operation, reply):
    shape = operation.output_shape
    response = Response(status=operation.http.get("responseCode", 200))
    if operation.service_model.resolved_protocol == "query":
        response.body = _tag(
            f"{operation.name}Response", _tag(f"{operation.name}Result", _xml(reply))
        ).encode()
        return response
    body = {}
    for name, value in (reply or {}).items():
        member = shape.members[name]
        location = member.serialization.get("location")
        if location == "header":
            response.headers[member.serialization["name"]] = str(value)
        elif location == "statusCode":
            response.status = value
        else:
            body[name] = value
    if operation.has_event_stream_output:
        response.headers["Content-Type"] = "application/vnd.amazon.eventstream"
        [events] = body.values()
        response.body = _event_stream(operation.get_event_stream_output(), events)
        return response
    payload = shape and shape.serialization.get("payload")
    response.body = body.get(payload, b"") if payload else json.dumps(body, default=_plain).encode()
    response.headers.setdefault("Content-Type", "application/json")
    return response


def event_frame(kind, name, body):
    """One message of an event stream. `kind` is `event` or `exception`."""
    fields = {":message-type": kind, f":{kind}-type": name, ":content-type": "application/json"}
    headers = b"".join(
        bytes([len(key)]) + key.encode() + b"\x07" + struct.pack(">H", len(value)) + value.encode()
        for key, value in fields.items()
    )
    payload = json.dumps(body, default=_plain).encode()
    prelude = struct.pack(">II", 16 + len(headers) + len(payload), len(headers))
    message = prelude + struct.pack(">I", zlib.crc32(prelude)) + headers + payload
    return message + struct.pack(">I", zlib.crc32(message))


def _event_stream(shape, events):
    for event in events:
        [(name, body)] = event.items()
        yield event_frame(
            "exception" if shape.members[name].metadata.get("exception") else "event", name, body
        )


def write_error(operation, code, message, status):
    service = operation.service_model
    if service.resolved_protocol == "query":
        error = _xml({"ErrorResponse": {"Error": {"Type": "Sender", "Code": code, "Message": message}}})
        return Response(error.encode(), status or _status(service, code))
    if service.resolved_protocol == "json":
        outage = code == "ServiceUnavailableException"
        return Response({"__type": code, "message": message}, status or (503 if outage else 400))
    return Response({"message": message}, status or _status(service, code), {"x-amzn-ErrorType": code})


def _status(service, code):
    shape = service.shape_for_error_code(code)
    modelled = shape and shape.metadata.get("error", {}).get("httpStatusCode")
    return modelled or UNMODELLED_STATUS.get(code, 400)


def _from_text(shape, text):
    return FROM_TEXT.get(shape.type_name, str)(text)


def _from_form(shape, form, key):
    if shape.type_name == "structure":
        parts = {name: _from_form(part, form, f"{key}.{name}") for name, part in shape.members.items()}
        return {name: part for name, part in parts.items() if part is not None} or None
    if shape.type_name == "list":
        items = (_from_form(shape.member, form, f"{key}.member.{n}") for n in range(1, len(form) + 1))
        return [item for item in items if item is not None] or None
    text = form.get(key.lstrip("."))
    return None if text is None else _from_text(shape, text)


def _plain(value):
    return value.isoformat() if isinstance(value, datetime) else base64.b64encode(value).decode()


def _tag(name, content):
    return f"<{name}>{content}</{name}>"


def _xml(value):
    if isinstance(value, dict):
        return "".join(_tag(name, _xml(item)) for name, item in value.items())
    if isinstance(value, list):
        return "".join(_tag("member", _xml(item)) for item in value)
    if isinstance(value, bool | datetime):
        return json.dumps(value, default=_plain).strip('"')
    return "" if value is None else escape(str(value))
