"""Reads rendered Markdown as a reader's browser would."""

from html.parser import HTMLParser

from evalgate.reports.markdown.render import render_markdown
from tests.reports.browser import to_html

COMMENT_BYTES = 65_536
VOID = {"br", "hr", "img", "input"}


def comment(results, **options):
    return render_markdown(results, **{"limit_bytes": COMMENT_BYTES, **options})


class Rendered(HTMLParser):
    def __init__(self, markdown):
        super().__init__()
        self.tags, self.links, self.comments, self.blocks = [], [], [], []
        self.text = self.unfolded = self.prose = ""
        self._open = []
        self.feed(to_html(markdown))
        assert not self._open, f"left open: {self._open}"

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]
        if tag == "pre":
            self.blocks.append("")
        if tag in ("br", "td", "th"):
            self.handle_data("\n" if tag == "br" else " ")
        if tag not in VOID:
            self._open.append(tag)

    def handle_endtag(self, tag):
        if tag not in VOID:
            assert self._open.pop() == tag

    def handle_comment(self, data):
        self.comments.append(data)

    def handle_data(self, data):
        self.text += data
        if "details" not in self._open or "summary" in self._open:
            self.unfolded += data
        if "pre" in self._open:
            self.blocks[-1] += data
        # GitHub looks for mentions and references everywhere but in code.
        self.prose += " " if "code" in self._open else data
