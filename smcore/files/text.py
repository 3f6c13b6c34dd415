"""Read a file within a limit, and write one whole or not at all."""

from __future__ import annotations

import os
import secrets
from pathlib import Path

from smcore.errors import InputError

MOST_BYTES = 200_000_000


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > most else file.read(min(most + 1, 2**16))
            while 0 < len(data) <= most and (more := file.read(max(len(data), 2**24))):
                data += more
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > most or path.stat().st_size > most:
        raise InputError(f"{path}: larger than the limit of {most // 10**6} MB")
    return data


def require_writable(path: Path) -> None:
    """Refuse a path that cannot be written, before any work is spent on its content."""
    if path.is_dir():
        raise InputError(f"{path}: cannot be written: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"{path}: cannot be written: there is no folder {str(path.parent)!r}")


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, so that a fault or Ctrl-C leaves the old one as it was."""
    require_writable(path)
    data = content.encode() if isinstance(content, str) else content
    target = path.resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        if path.exists() and not path.is_file():  # A pipe or a device must not be replaced.
            path.write_bytes(data)
            return
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
