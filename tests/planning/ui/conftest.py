"""A workbench on this machine, and a real browser that may reach nothing else."""

import os
import re
import shutil
import signal
import subprocess
import sys

import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 120_000


class Server:
    def __init__(self, folder):
        self.folder, self.port = folder, 0
        self.log = folder.parent / "server.log"

    def start(self):
        # NiceGUI changes its ways if it finds itself under pytest.
        env = {name: value for name, value in os.environ.items() if "PYTEST" not in name}
        command = "-m", "planning", "ui", self.folder, "--no-browser", "--port", self.port
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [sys.executable, *map(str, command)],
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=env,
            )
        said = self.process.stdout.readline()
        self.url, self.port = re.search(r"(http://127.0.0.1:(\d+))", said).groups()
        return self

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        self.process.communicate(timeout=60)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("workbench") / "studies").start()
    yield server
    for run in server.folder.rglob(".job.json"):
        run.with_name(".cancel").touch()
    server.stop()
    assert "Traceback" not in server.log.read_text()


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (program or os.environ.get("NEEDS_BROWSER")):
        pytest.skip("Chromium is not on the PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def tabs(browser, server):
    """Opens a tab at an address. Any request for another machine is stopped, and fails the test."""
    context = browser.new_context(viewport={"width": 1360, "height": 900})
    context.set_default_timeout(PATIENCE_MS)
    troubles = []

    def refuse(route):
        troubles.append(route.request.url)
        route.abort()

    context.route(re.compile(r"^(?!http://127\.0\.0\.1:)"), refuse)

    def open_(address):
        page = context.new_page()
        page.on("pageerror", lambda error: troubles.append(error))
        page.on(
            "console", lambda said: "Security Policy" in said.text and troubles.append(said.text)
        )
        page.goto(server.url + address)
        page.wait_for_function("window.did_handshake")
        return page

    yield open_
    context.close()
    assert not troubles
