"""The HTTP service: a thin layer over the library, with SQLite or PostgreSQL as its store."""

import importlib.util
import os
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from smcore.core.errors import WITH_FLAGS, InputError

_NEEDED = "fastapi", "uvicorn", "prometheus_client", "sortedcontainers"
_SWITCH_SECONDS = 0.001
"""Behind long work, a request waits so long each time that it passes between threads."""


def serve(
    *,
    host: str = "127.0.0.1",
    port: int = 8000,
    database: str | os.PathLike[str] | None = None,
    token: str | None = None,
    seconds: float = 30,
    demo: bool = False,
) -> None:
    """Serve a fleet on a `host` until interrupted. The `port` 0 picks a free one.

    The `database` is an SQLite file, by default smcore.db, or a postgresql:// URL. An address other
    than loopback needs a bearer `token`, which SMCORE_TOKEN may give. `seconds` limits the work of
    one request. `demo` adds a simulated fleet, by default in a database that is not kept.
    """
    if not all(map(importlib.util.find_spec, _NEEDED)):
        raise InputError("serve needs the `service` extra: pip install '.[service]'")
    import uvicorn

    from smcore.app.service import simulated, store
    from smcore.app.service.app import build
    from smcore.app.service.fleet import Fleet
    from smcore.app.service.guard import is_loopback

    token = token or os.environ.get("SMCORE_TOKEN") or None
    if token is None and not is_loopback(host):
        raise InputError(
            f"--host: {host!r} is not a loopback address, so it needs a bearer token: set "
            "SMCORE_TOKEN, or give --token"
        )
    if not 0 < seconds < 1e6:
        raise InputError("--seconds: it must be a positive number")
    with _as_a_server(), ExitStack() as stack:
        listener = stack.enter_context(_listening(host, port))
        place = "smcore.db" if database is None else os.fspath(database)
        if place in {"", ":memory:"} or (demo and database is None):
            place = str(Path(stack.enter_context(tempfile.TemporaryDirectory()), "smcore.db"))
        fleet = Fleet(stack.enter_context(store.opened(place)), seconds)
        stack.callback(WITH_FLAGS.reset, WITH_FLAGS.set(False))
        if demo:
            simulated.fill(fleet)
        settings = uvicorn.Config(
            build(fleet, token),
            log_level="warning",
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=3,
        )
        address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        print(f"Serving {fleet.store.database.title} on {address}", file=sys.stderr)
        uvicorn.Server(settings).run([listener])


def move(file: str | os.PathLike[str], url: str) -> dict[str, int]:
    """Copy all that a service has stored, from its SQLite `file` to PostgreSQL at a `url`.

    Either all is copied or nothing. It returns the numbers of models, units and signals.
    """
    from smcore.app.service import store

    if not store.is_url(url):
        raise InputError("give the SQLite file first, and then a postgresql:// URL")
    if not Path(file).is_file():
        raise InputError(f"{'the first argument' if '@' in str(file) else file}: no such file")
    with store.opened(url) as target, store.opened(os.fspath(file)) as source:
        counts = store.copy(source, target)
    return {key: counts[key] for key in ("models", "units", "signals")}


@contextmanager
def _as_a_server() -> Iterator[None]:
    """SIGTERM unwinds the stack, so that the database is closed."""
    with ExitStack() as stack:
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_SECONDS)
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
            stack.callback(signal.signal, signal.SIGTERM, before)
        yield


def _listening(host: str, port: int) -> socket.socket:
    if not 0 <= port < 2**16:
        raise InputError(f"--port: a port is from 0 to 65535, not {port}")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise InputError(f"cannot listen on {host}, port {port}: {error.strerror}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
