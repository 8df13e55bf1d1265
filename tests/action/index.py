"""A package index on loopback, with two versions of one tiny package and an impostor of one of ours."""

import hashlib
import io
import zipfile

from tests.servers.loopback import Loopback, Response

RELEASES = {"tariff": ["1.0", "2.0"], "pydantic": ["0.1"]}


def wheel(name, version):
    info = f"{name}-{version}.dist-info"
    files = {
        f"{name}.py": f"VERSION = {version!r}\n",
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    }
    files[f"{info}/RECORD"] = "".join(f"{path},,\n" for path in [*files, f"{info}/RECORD"])
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for path, text in files.items():
            archive.writestr(zipfile.ZipInfo(path), text)
    return content.getvalue()


class Index(Loopback):
    def __init__(self):
        super().__init__()
        self.simple = f"{self.url}/simple"
        self.route("GET", r"/simple/([\w-]+)/", self._releases)
        for method in ("GET", "HEAD"):
            self.route(method, r"/files/(\w+)-([\d.]+)-py3-none-any\.whl", self._file)

    def _releases(self, _, name):
        if name not in RELEASES:
            return Response(status=404)
        links = []
        for version in RELEASES[name]:
            file, digest = f"{name}-{version}-py3-none-any.whl", hashlib.sha256(wheel(name, version))
            links.append(f'<a href="{self.url}/files/{file}#sha256={digest.hexdigest()}">{file}</a>')
        return Response("\n".join(links).encode(), headers={"Content-Type": "text/html"})

    def _file(self, _, name, version):
        return Response(wheel(name, version))
