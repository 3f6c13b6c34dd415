"""Read a file within a limit, and write one whole or not at all."""

import gzip
import io
import os
import secrets
import zlib
from pathlib import Path

from smcore.core.errors import InputError
from smcore.files import encodings

MOST_BYTES = 200_000_000
_PACKED = {b"BZh91AY": "bzip2", b"\xfd7zXZ": "xz", b"(\xb5/\xfd": "zstd", b"PAR1\x15": "Parquet"}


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


def read_text(path: Path, most: int = MOST_BYTES) -> tuple[str, tuple[str, ...]]:
    """The text at a `path`, of at `most` so many bytes, and a note if its encoding was guessed."""
    return encodings.decode(read_bytes(path, most), str(path), "save the file as UTF-8", None)


def encoding_of(path: Path) -> str:
    """The encoding that the first bytes at a `path` show, for a file that is read in pieces."""
    with path.open("rb") as file:
        return encodings.marked(file.read(400)).replace("utf-8", "utf-8-sig")


def unpacked(data: bytes, title: str) -> bytes:
    """The content of a gzipped file, or any other as it is."""
    for name in (name for mark, name in _PACKED.items() if data.startswith(mark)):
        raise InputError(f"{title}: {name} is not read: save it as CSV, which may be gzipped")
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{title}: the gzip file is damaged or cut short: {error}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{title}: unpacks to more than the limit of {MOST_BYTES // 10**6} MB")
    if data[257:263] in {b"ustar\0", b"ustar "}:
        raise InputError(f"{title}: a tar archive is not read: take the table out of it")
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
