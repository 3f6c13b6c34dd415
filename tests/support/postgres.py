"""A real PostgreSQL server on loopback, in a folder of its own."""

import contextlib
import itertools
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg


def programs():
    """The folder of `initdb`: on the path, or where Debian puts it."""
    found = [shutil.which("initdb"), *Path("/usr/lib/postgresql").glob("*/bin/initdb")]
    return next((Path(each).parent for each in found if each), None)


class Server:
    def __init__(self, folder):
        self._folder, self._names = folder, itertools.count()
        self._user = "nobody" if os.geteuid() == 0 else None  # It will not run as root.
        if self._user:
            shutil.chown(folder, self._user)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self._run("initdb", "-U", "plant", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")

    def _run(self, program, *arguments, check=True):
        command = [programs() / program, "-D", "data", *arguments]
        subprocess.run(command, cwd=self._folder, user=self._user, capture_output=True, check=check)

    def start(self):
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories="
        self._run("pg_ctl", "-l", "log", "-o", options, "-w", "start")

    def crash(self):
        """Stop at once, so that the next start must recover from the log."""
        self._run("pg_ctl", "-m", "immediate", "stop", check=False)

    def new_database(self):
        server, name = f"postgresql://plant:sesame@127.0.0.1:{self.port}", f"f{next(self._names)}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"


@contextlib.contextmanager
def running():
    with tempfile.TemporaryDirectory() as folder:
        server = Server(folder)
        try:
            server.start()
            yield server
        finally:
            server.crash()
