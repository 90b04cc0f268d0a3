import contextlib
import secrets
import socket
import threading
import webbrowser

import click
import uvicorn

import flowdip as fd
from flowdip.editing import parse_size
from flowdip_editor.app import application
from flowdip_editor.guards import HOST, Guard
from flowdip_editor.lanes import Lanes
from flowdip_editor.workspace import Workspace


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, lanes: Lanes) -> None:
        super().__init__(config)
        self.lanes = lanes

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """It waits for the answers that are under way, so their work has to stop first."""
        self.lanes.cancel(*self.lanes.tickets)
        await super().shutdown(sockets)


def serve(workspace: Workspace, memory: str, ports: list[int], *, opens_browser: bool) -> None:
    try:
        lanes = Lanes(parse_size(memory))
    except ValueError as error:
        raise fd.UsageError(f"--memory {memory}: {error}") from None
    with _listening(ports) as listener, contextlib.closing(lanes):
        token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
        address = f"http://{HOST}:{port}/{token}/"
        click.echo(f"The editor is at {address}\nStop it with Ctrl-C.")
        if opens_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        app = Guard(application(workspace, lanes), token, port)
        # A log of requests would show the token.
        options = {"log_level": "error", "access_log": False, "timeout_graceful_shutdown": 30}
        config = uvicorn.Config(app, lifespan="off", ws="none", server_header=False, **options)  # type: ignore[arg-type]
        with contextlib.suppress(KeyboardInterrupt):
            _Server(config, lanes).run([listener])


def _listening(ports: list[int]) -> socket.socket:
    for port in ports:
        with contextlib.suppress(OSError):
            listener = socket.create_server((HOST, port))
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return listener
    raise fd.UsageError(f"the port {ports[-1]} is in use. Mend: give another, or leave out --port.")
