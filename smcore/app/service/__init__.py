"""The HTTP service: a thin layer over the library, with an SQLite file as its store."""

import importlib.util
import os
import socket
import sys
from pathlib import Path

from smcore.core.errors import InputError


def serve(
    *,
    host: str = "127.0.0.1",
    port: int = 8000,
    database: str | os.PathLike[str] = "smcore.db",
    token: str | None = None,
    seconds: float = 30,
) -> None:
    """Serve the SQLite `database` on a `host` until interrupted. The `port` 0 picks a free one.

    An address other than loopback needs a bearer `token`, which SMCORE_TOKEN may give. `seconds`
    limits the work of one request.
    """
    if not all(map(importlib.util.find_spec, ("fastapi", "uvicorn"))):
        raise InputError("serve needs the `service` extra: pip install '.[service]'")
    import uvicorn

    from smcore.app.service.app import build
    from smcore.app.service.guard import is_loopback
    from smcore.app.service.store import Store

    token = token or os.environ.get("SMCORE_TOKEN") or None
    if token is None and not is_loopback(host):
        raise InputError(
            f"--host: {host!r} is not a loopback address, so it needs a bearer token: set "
            "SMCORE_TOKEN, or give --token"
        )
    if not 0 < seconds < 1e6:
        raise InputError("--seconds: it must be a positive number")
    with _listening(host, port) as listener, Store(Path(database)) as store:
        settings = uvicorn.Config(
            build(store, token, seconds),
            log_level="warning",
            access_log=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=3,
        )
        address = f"[{host}]" if ":" in host else host
        print(
            f"Serving {database} on http://{address}:{listener.getsockname()[1]}", file=sys.stderr
        )
        uvicorn.Server(settings).run([listener])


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
