"""From bytes to text. A code page, which a file does not declare, is guessed only with a note."""

import codecs
import re
import unicodedata

from smcore.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 200_000
_ENOUGH = 150
"""With fewer letters outside ASCII, their statistics do not tell one code page from another."""
_OTHER_PAGES = ["cp1251", "koi8_r", "cp866", "cp1253", "gb18030", "cp932", "cp949"]
_FENCE = re.compile(r"\A(\s*)```\w*[ \t]*\n(.*)\n```\s*\Z", re.DOTALL)


def decode(
    data: bytes, title: str, remedy: str, encoding: str | None
) -> tuple[str, tuple[str, ...]]:
    """The text, with plain spaces and line ends and composed accents; and any notes."""
    chosen = encoding or marked(data)
    notes: tuple[str, ...] = ()
    try:
        text = data.decode(chosen).removeprefix("\ufeff")
    except LookupError:
        raise InputError(f"--encoding: unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        page = _code_page(data) if chosen == "utf-8" and not encoding else None
        if page is None:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            cause = f"not {chosen.upper()} text, and its encoding is not clear"
            raise InputError(f"{title}, line {line}: {cause}; {remedy}") from None
        text = data.decode(page, errors="replace")
        notes = (f"{title} is read in the encoding {page}. If names look wrong, {remedy}.",)
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    if not text.isascii():
        text = re.sub("[\xa0\u2007\u202f]", " ", unicodedata.normalize("NFC", text))
    return _FENCE.sub(r"\1\n\2\n", text), notes


def marked(data: bytes) -> str:
    """The encoding that the first bytes show, or else UTF-8."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _code_page(data: bytes) -> str | None:
    """Western words have a few letters outside ASCII, and Cyrillic ones have no others."""
    first = re.search(rb"[\x80-\xff]", data)
    sample = data[max(first.start() - 100, 0) if first else 0 :][:_SAMPLE]
    high = len(re.findall(rb"[\x80-\xff]", sample))
    valid = len(sample.decode(errors="ignore").encode()) - (len(sample) - high)
    if valid > 0.6 * high or b"\0" in sample:  # It is UTF-8 with stray bytes, or not text.
        return None
    if not re.search(rb"[\x80-\xff]{3}", sample):
        short = len(re.findall(rb"(?<![A-Za-z])[\xc0-\xff]{2}(?![A-Za-z\xc0-\xff])", sample))
        inner = len(re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", sample))
        return "cp1251" if short > inner else "cp1252"
    words = re.findall(r"[А-Яа-яЁёІіЇїЄєҐґ]+", sample.decode("cp1251", errors="replace"))
    cased = sum(len(word) for word in words if word.islower() or word.istitle())
    capitals = sum(len(word) for word in words if word.isupper())
    if cased + capitals > 0.9 * high and cased > 0.3 * high:
        return "cp1251"
    if high < _ENOUGH:
        return "cp1251" if capitals > 0.95 * high else None
    import charset_normalizer

    best = charset_normalizer.from_bytes(sample, cp_isolation=_OTHER_PAGES).best()
    return best.encoding if best else None
