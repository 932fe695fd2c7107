"""From a file's bytes to text, for every reader: gzip, encodings and line ends."""

import codecs
import gzip
import io
import os
import re
import warnings
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, TypeAlias, cast

from beliefbounds.model import limits
from beliefbounds.model.errors import BeliefBoundsError, BeliefBoundsWarning
from beliefbounds.model.names import Names

FilePath: TypeAlias = str | os.PathLike[str]
Failure: TypeAlias = type[BeliefBoundsError]

_PIECE = 2**20
_TRUSTED_BYTES = 2**25  # a file that holds more is measured before it is kept
_SAMPLE = 4096
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document; save the sheet as CSV",
    b"\xfd7zXZ": "packed with xz; unpack it, or pack it with gzip",
    b"BZh91AY": "packed with bzip2; unpack it, or pack it with gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or pack it with gzip",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""", re.IGNORECASE)
# Files often claim the first three falsely, and the others are not encodings of files.
_NOT_BELIEVED = ("utf-8", "ascii", "iso8859-1", "utf-7", "unicode-escape", "raw-unicode-escape")
# Windows-1252 as browsers read it: Latin-1, with printable characters for most of 0x80 to 0x9F.
_WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_OTHER_ENCODINGS = (
    *("UTF-8", "Windows-1250", "Windows-1251", "Windows-1253", "Windows-1254", "MacRoman"),
    *("CP850", "GBK", "Big5", "CP932", "CP949"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")


@contextmanager
def _opened(path: FilePath, failure: Failure) -> Iterator[io.BufferedReader]:
    """The file's bytes, unpacked. Whatever goes wrong in reading them becomes `failure`."""
    try:
        with ExitStack() as stack:
            file = stack.enter_context(Path(path).open("rb"))
            if file.peek(2).startswith(b"\x1f\x8b"):
                unpacked = stack.enter_context(gzip.GzipFile(fileobj=file))
                file = io.BufferedReader(cast(io.RawIOBase, unpacked))
            for start, kind in _NOT_TEXT.items():
                if file.peek(8).startswith(start):
                    raise failure(f"{path}: the file is {kind}")
            yield file
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise failure(f"{path}: the gzip data is damaged or cut short") from None
    except FileNotFoundError:
        raise failure(f"{path}: no such file{_similar_file(Path(path))}") from None
    except OSError as error:
        raise failure(f"{path}: cannot be read: {error.strerror or error}") from None
    except UnicodeError as error:
        raise failure(f"{path}: the text is damaged or cut short: {error}") from None


def _similar_file(path: Path) -> str:
    try:
        siblings = [sibling.name for sibling in path.parent.iterdir()]
    except OSError:
        return ""
    nearest = Names(siblings).nearest(path.name, likeness=0.8)
    return f"; did you mean {path.with_name(str(nearest[0]))}?" if nearest else ""


def _read_bounded(file: IO[bytes]) -> bytes | None:
    """All the bytes, or None if they are more than the limit."""
    size, pieces = 0, []
    while piece := file.read(_PIECE):
        size += len(piece)
        if size > limits.FILE_BYTES:
            return None
        if size <= _TRUSTED_BYTES or not file.seekable():
            pieces.append(piece)
    if sum(map(len, pieces)) == size:
        return b"".join(pieces)
    file.seek(0)
    return file.read(size)


def _marked_encoding(head: bytes) -> str | None:
    """What a byte-order mark says, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:_SAMPLE:2].count(0), head[1:_SAMPLE:2].count(0)
    if max(even, odd) > 4 * min(even, odd) and max(even, odd) > min(len(head), _SAMPLE) // 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _declared_encoding(raw: bytes) -> str | None:
    """The encoding in an XML declaration, if it can be believed."""
    if declared := _DECLARED.match(raw):
        try:
            name = codecs.lookup(declared[1].decode()).name
            if b"<?xml".decode(name) == "<?xml" and name not in _NOT_BELIEVED:
                return name
        except (LookupError, UnicodeError):
            pass
    return None


def _repaired(line: str) -> str:
    """A line that is not UTF-8 is Windows-1252. One stray byte thus spoils no other line."""
    if line.isascii() or not _UNDECODED.search(line):
        return line
    return line.encode("utf-8", "surrogateescape").decode("latin-1").translate(_WESTERN)


def other_readings(word: str) -> Iterator[tuple[str, str]]:
    """What a word would be, and in which encoding, had it been wrongly taken for Windows-1252."""
    if not word.isascii() and all(character in _WESTERN for character in word):
        raw = bytes(map(_WESTERN.index, word))
        for encoding in _OTHER_ENCODINGS:
            yield raw.decode(encoding, "replace"), encoding


def _note_guess(path: FilePath) -> None:
    message = f"{path}: not UTF-8, so read as Windows-1252; if names look wrong, save it as UTF-8"
    warnings.warn(message, BeliefBoundsWarning, stacklevel=2)


def _decode(raw: bytes, path: FilePath) -> str:
    if encoding := _marked_encoding(raw) or _declared_encoding(raw):
        return raw.decode(encoding)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        if not _DECLARED.match(raw) and b"\0" not in raw:
            _note_guess(path)
        lines = (line.decode("utf-8", "surrogateescape") for line in raw.splitlines(True))
        return "".join(map(_repaired, lines))


def read_text(path: FilePath, failure: Failure) -> str:
    """A whole file, with every line end a newline."""
    with _opened(path, failure) as file:
        raw = _read_bounded(file)
        if raw is None:
            limit = limits.FILE_BYTES >> 20
            raise failure(f"{path}: larger, once unpacked, than the limit of {limit} MiB")
        text = _decode(raw, path)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # a second mark; the padding of old editors
    if "\0" in text:
        raise failure(f"{path}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def read_lines(path: FilePath, failure: Failure) -> Generator[str, None, None]:
    """As `read_text`, a line at a time and in constant memory, so the file may be of any size."""
    with _opened(path, failure) as file:
        encoding = _marked_encoding(file.peek(_SAMPLE))
        errors = "strict" if encoding else "surrogateescape"
        noted = False
        with io.TextIOWrapper(file, encoding or "utf-8", errors) as stream:
            while line := stream.readline(limits.LINE_CHARACTERS):
                if len(line) == limits.LINE_CHARACTERS:
                    limit = limits.LINE_CHARACTERS
                    raise failure(f"{path}: a line is past the limit of {limit:,} characters")
                line = line.lstrip("\ufeff").rstrip("\x1a\0")
                if "\0" in line:
                    raise failure(f"{path}: not a text file")
                repaired = _repaired(line)
                if repaired is not line and not noted:
                    _note_guess(path)
                    noted = True
                yield repaired


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1
