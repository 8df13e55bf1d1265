"""Runs the demo and saves a picture of its comment. From the checkout: python -m docs.images.make_comment"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.repo import PROJECT
from tests.reports.browser import chromium, open_comment, picture


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        demo = [sys.executable, str(PROJECT / "examples" / "demo.py")]
        subprocess.run(demo, env=os.environ | {"TMPDIR": folder}, check=True)
        [summary] = Path(folder).glob("*/*/evalgate-results/summary.md")
        with chromium() as browser:
            comment = open_comment(browser, summary.read_text(encoding="utf-8"), Path(folder, "comment.html"))
            Path(__file__).with_name("comment.png").write_bytes(picture(browser, comment))


if __name__ == "__main__":
    main()
