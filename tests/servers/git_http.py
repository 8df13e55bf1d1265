"""A private repository, served by git's own HTTP backend."""

import base64
import os
import subprocess
from urllib.parse import urlencode

from tests.servers.loopback import Response


def serve_git(server, address, folder, token):
    def respond(request, path):
        secret = base64.b64encode(f"x-access-token:{token}".encode()).decode()
        if request.headers.get_all("Authorization") != [f"Basic {secret}"]:
            return Response(b"", 403)
        variables = {
            "GIT_PROJECT_ROOT": str(folder),
            "GIT_HTTP_EXPORT_ALL": "1",
            "GIT_PROTOCOL": request.headers["Git-Protocol"],
            "PATH_INFO": path,
            "QUERY_STRING": urlencode(request.query),
            "REQUEST_METHOD": request.method,
            "CONTENT_TYPE": request.headers.get("Content-Type", ""),
        }
        reply = subprocess.check_output(
            ["git", "http-backend"], input=request.body, env=os.environ | variables
        )
        headers, _, body = reply.partition(b"\r\n\r\n")
        return Response(body, headers=dict(line.split(": ") for line in headers.decode().splitlines()))

    for method in ("GET", "POST"):
        server.route(method, f"{address}(/.+)", respond)
