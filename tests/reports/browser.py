"""Headless Chromium, and a comment as GitHub would show it."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import cmarkgfm
from cmarkgfm.cmark import Options
from selenium import webdriver

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
# GitHub colours a diff's lines on its side; cmark-gfm leaves them plain.
COLOUR_DIFFS = """
for (const code of document.querySelectorAll("pre[lang=diff] code")) {
  code.replaceChildren(...code.textContent.trimEnd().split("\\n").map((line) => {
    const span = document.createElement("span");
    span.textContent = line + "\\n";
    span.dataset.mark = line[0];
    return span;
  }));
}
"""


def programs():
    """The browser and its driver, or None when either is not installed."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    driver = shutil.which("chromedriver")
    return (browser, driver) if browser and driver else None


@contextmanager
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location, driver = programs()
    for flag in FLAGS:
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        browser.set_window_size(1280, 900)
        yield browser


def to_html(markdown):
    """Raw HTML is let through, so anything that escaping missed shows."""
    return cmarkgfm.github_flavored_markdown_to_html(
        markdown, options=Options.CMARK_OPT_UNSAFE | Options.CMARK_OPT_HARDBREAKS
    )


def open_comment(browser, markdown, page):
    style = Path(__file__).with_name("comment.css").read_text()
    html = f'<!doctype html><meta charset="utf-8"><style>{style}</style><main>{to_html(markdown)}</main>'
    page.write_text(html, encoding="utf-8")
    browser.get(page.as_uri())
    browser.execute_script(COLOUR_DIFFS)
    return browser.find_element("tag name", "main")


def picture(browser, element):
    """A PNG of the whole element, however tall."""
    browser.set_window_size(1280, int(element.rect["y"] + element.rect["height"]) + 300)
    return element.screenshot_as_png
