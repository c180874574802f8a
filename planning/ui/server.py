"""The workbench's server on this machine: its addresses, its home page, and its guard.

The guard keeps other sites from using the workbench through the planner's browser.
"""

import functools
import os
import socket
import tempfile
import time
import webbrowser
from collections.abc import Awaitable, Callable, MutableMapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from nicegui import ui

from planning.errors import InputError
from planning.readers.series.parts import MAX_BYTES
from planning.study import bundled
from planning.ui import comparing, first_study, run_page, runs, speed, study_page
from planning.ui.widgets import address, button, card, empty, heading, page, row
from planning.ui.workspace import SCRATCH, Workspace, title_of

Message: TypeAlias = MutableMapping[str, Any]
Send: TypeAlias = Callable[[Message], Awaitable[None]]

HOST = "127.0.0.1"
_MOST_BYTES = MAX_BYTES + 2**20  # a file, and the form around it
_HEADERS = [
    (
        b"content-security-policy",
        b"default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'",
    ),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
]

ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><path fill="#0b5c8a" '
    'd="M1 4h12v2h2v4h-2v2H1z"/></svg>'
)
_PATIENCE_S = 30.0  # while a run keeps every core busy

USUAL_PORT = 8731


@dataclass(frozen=True)
class Guard:
    app: Any
    port: int

    def _refusal(self, scope: Message) -> tuple[int, str] | None:
        headers = {name.decode(): value.decode("latin-1") for name, value in scope["headers"]}
        host, length = headers.get("host"), headers.get("content-length", "")
        # A name that an attacker has pointed at this machine arrives as the host.
        if host not in (f"{HOST}:{self.port}", f"localhost:{self.port}"):
            return 403, f"Open the workbench at http://{HOST}:{self.port}"
        is_link = headers.get("sec-fetch-dest") == "document" and scope.get("method") == "GET"
        is_foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and not is_link
        if is_foreign or headers.get("origin", f"http://{host}") != f"http://{host}":
            return 403, "The workbench answers only its own pages."
        if "transfer-encoding" in headers or (length.isdigit() and int(length) > _MOST_BYTES):
            return 413, f"A file may have at most {MAX_BYTES >> 20:,} MB, and must state its size."
        return None

    async def __call__(self, scope: Message, receive: Any, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        if scope["type"] == "lifespan" or not (refusal := self._refusal(scope)):
            await self.app(scope, receive, with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            plain = [(b"content-type", b"text/plain")]
            await with_headers(
                {"type": "http.response.start", "status": refusal[0], "headers": plain}
            )
            await send({"type": "http.response.body", "body": refusal[1].encode()})


def show_home(workspace: Workspace) -> None:
    with row():
        heading("Studies", about="What should this microgrid buy, and how sure is that?")
        button("New study of your site", lambda: ui.navigate.to("/new"), "add", is_main=True)
    if not (studies := workspace.studies()):
        with card():
            empty("bolt", "There is no study here yet. Start one for your site, or copy a case.")
    with ui.element("div").classes("tiles"):
        for path in studies:
            count = len(runs.runs_of(workspace, path))
            day = time.strftime("%Y-%m-%d", time.localtime(path.stat().st_mtime))
            with ui.link(target=address(workspace, "study", path)).classes("tile"):
                ui.label(title_of(path)).classes("h3")
                ui.label(f"Changed {day}, {count} run{'s' * (count != 1)}").classes("muted")
    heading("Bundled cases", 2, "Each opens as a copy that is yours to change.")
    with ui.element("div").classes("tiles"):
        for case, description in bundled.descriptions().items():
            copy = functools.partial(_copy, workspace, case)
            with ui.element("button").classes("tile").on("click", copy, []):
                ui.label(case).classes("h3")
                ui.label(description).classes("muted")


def _copy(workspace: Workspace, case: str) -> None:
    try:
        ui.navigate.to(address(workspace, "study", workspace.copy_of_case(case)))
    except InputError as error:
        ui.notify(str(error), type="negative")


def register(workspace: Workspace) -> None:
    @ui.page("/", response_timeout=_PATIENCE_S)
    def _home() -> None:
        with page(workspace):
            show_home(workspace)

    @ui.page("/new", response_timeout=_PATIENCE_S)
    def _new() -> None:
        with page(workspace):
            first_study.show_questions(workspace)

    @ui.page("/study", response_timeout=_PATIENCE_S)
    def _study(file: str = "", tab: str = "") -> None:
        with page(workspace):
            study_page.show(workspace, workspace.study_path(file), tab)

    @ui.page("/run", response_timeout=_PATIENCE_S)
    def _run(file: str = "", name: str = "") -> None:
        with page(workspace):
            run_page.show(workspace, workspace.study_path(file), name)

    @ui.page("/compare", response_timeout=_PATIENCE_S)
    def _compare() -> None:
        with page(workspace):
            comparing.show(workspace)

    @ui.page("/speed", response_timeout=_PATIENCE_S)
    def _speed() -> None:
        with page(workspace):
            speed.show()


def serve(folder: Path, port: int | None, *, opens: bool, say: Callable[[str], None]) -> None:
    """Until it is interrupted. With no port, it takes the usual one, or else any that is free."""
    workspace = Workspace(Path(os.path.realpath(folder)))
    try:
        scratch = workspace.inside(SCRATCH)
        scratch.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); give another") from None
    tempfile.tempdir = os.environ["NICEGUI_STORAGE_PATH"] = str(scratch)  # uploads pass through it
    with _listening(port) as listener:
        import uvicorn
        from fastapi import FastAPI
        from nicegui import app, ui

        port = listener.getsockname()[1]
        address, outer = f"http://{HOST}:{port}", FastAPI(openapi_url=None)
        register(workspace)
        ui.run_with(outer, title="gridsizer", favicon=ICON, reconnect_timeout=30)
        app.on_startup(lambda: say(f"The workbench is at {address}. Press Ctrl-C to close it."))
        if opens:
            app.on_startup(lambda: webbrowser.open(address))
        config = uvicorn.Config(
            Guard(outer, port), log_level="warning", timeout_graceful_shutdown=2
        )
        uvicorn.Server(config).run([listener])


def _listening(port: int | None) -> socket.socket:
    try:
        return socket.create_server((HOST, USUAL_PORT if port is None else port))
    except (OSError, OverflowError) as error:
        if port is None:
            return socket.create_server((HOST, 0))
        raise InputError(f"--port {port}: it cannot be used ({error}); give another") from None
