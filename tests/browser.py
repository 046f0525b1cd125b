"""Headless Chromium with no way out of the machine, for the report's tests and its validation."""

import os
import shutil
from contextlib import contextmanager

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


def find_chromium():
    names = (os.environ.get("EYESTATE_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS) as browser,
    ):
        yield browser


@contextmanager
def opened(browser, path):
    """The page once it is usable. A script error or any request for another file fails on leaving."""
    faults = []
    with browser.new_context(viewport={"width": 1440, "height": 1900}, offline=True) as context:
        page = context.new_page()
        page.set_default_timeout(90_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on(
            "request",
            lambda each: each.url.startswith(("file:", "data:", "blob:")) or faults.append(each.url),
        )
        page.goto(path.absolute().as_uri())
        page.wait_for_selector("body[data-ready], #message:not([hidden])")
        yield page
    assert not faults, faults
