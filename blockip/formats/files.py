"""The one place that opens files: it unpacks and decodes input, and replaces output atomically."""

from __future__ import annotations

import codecs
import contextlib
import gzip
import os
import secrets
import stat
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from blockip.model.errors import FormatError

PathLike = str | os.PathLike[str]

# The longest text. Its model would have about 10**8 nonzeros.
MAX_BYTES = 2**32
# Model files pack by a factor of 5 to 40; a run of one repeated line packs by 300 to 1000.
MAX_EXPANSION = 200
# Text of this size is harmless, however well it was packed.
_HARMLESS_BYTES = 2**26
_CHUNK = 2**22
# Level 9 takes several times as long, for files that are a few percent smaller.
_GZIP_LEVEL = 5

# The mark of UTF-32 begins like that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ARCHIVES = {
    b"PK\x03\x04": "zip",
    b"BZh91AY": "bzip2",
    b"\xfd7zXZ": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
}
# No-break spaces come with text that was pasted from a web page or a word processor.
_REPLACED = ((b"\xc2\xa0", b" "), (b"\xe2\x88\x92", b"-"), (codecs.BOM_UTF8, b""))


def suffix(path: PathLike) -> str:
    """The extension that names the format: in lower case, and without a final ".gz".

    >>> suffix("runs/Model.MPS.gz")
    '.mps'
    """
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def beside(path: PathLike, suffixes: Iterable[str]) -> Path | None:
    """The file with the same stem and the first of these extensions, in any case, or gzipped."""
    path = Path(path)
    full = path.name[:-3] if path.name.lower().endswith(".gz") else path.name
    stems = [os.path.join(path.parent, stem) for stem in (Path(full).stem, full)]
    found = (with_suffix(stem, extension) for extension in suffixes for stem in stems)
    return next((other for other in found if other not in (None, path)), None)


def with_suffix(stem: PathLike, *suffixes: str) -> Path | None:
    """The file that adds the first of these extensions to the stem, in any case, or gzipped."""
    names = (
        os.fspath(stem) + spelling + packing
        for extension in suffixes
        for spelling in (extension, extension.upper(), extension.title())
        for packing in ("", ".gz", ".GZ")
    )
    return next((Path(name) for name in names if os.path.isfile(name)), None)


def read_text(path: PathLike) -> str:
    """The text of a file; see `read_utf8`."""
    return read_utf8(path).decode()


def read_utf8(path: PathLike) -> bytes:
    """The text of a file as valid UTF-8, with no byte-order mark and with lines that end in LF.

    The file may be gzipped, whatever its name, and in UTF-8, UTF-16, UTF-32 or Latin-1.

    Raises
    ------
    FormatError
        If the file is missing, damaged, too large or not text.
    """
    try:
        data = b"".join(_chunks(path))
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise FormatError(path, None, f"the gzip data are damaged or cut off ({error})") from None
    except OSError as error:
        raise FormatError(path, None, f"cannot be read: {error.strerror or error}") from None
    if not data.isascii() or _wide_encoding(data):
        data = _as_utf8(path, data)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (position := data.find(b"\0")) >= 0:
        raise FormatError(path, data.count(b"\n", 0, position) + 1, "a zero byte: this is not text")
    # DOS programs end a text with Ctrl-Z.
    return data.removesuffix(b"\x1a")


def _chunks(path: PathLike) -> Iterator[bytes]:
    if "\0" in os.fspath(path):
        raise FormatError(path, None, "cannot be read: the name holds a zero byte")
    with open(path, "rb") as file:
        head = file.peek(8)
        for magic, packer in _ARCHIVES.items():
            if head.startswith(magic):
                raise FormatError(path, None, f"is packed with {packer}; unpack it, or use gzip")
        packed = head.startswith(b"\x1f\x8b")
        stream = gzip.GzipFile(fileobj=file) if packed else file
        too_long = f"is longer than the limit of {MAX_BYTES >> 30} GiB"
        if os.fstat(file.fileno()).st_size > MAX_BYTES:
            raise FormatError(path, None, too_long)
        size, measurable = 0, packed and file.seekable()
        while chunk := stream.read(_CHUNK):
            if not size and b"\0" * 8 in chunk:
                line = chunk.count(b"\n", 0, chunk.index(b"\0" * 8)) + 1
                raise FormatError(path, line, "a zero byte: this is not text")
            size += len(chunk)
            if size > MAX_BYTES:
                raise FormatError(path, None, too_long)
            if measurable and size > max(_HARMLESS_BYTES, MAX_EXPANSION * file.tell()):
                reason = (
                    f"expands more than {MAX_EXPANSION}-fold; if that is right, unpack it first"
                )
                raise FormatError(path, None, reason)
            yield chunk


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte in each ASCII character.
    pattern = [byte == 0 for byte in data[:4]]
    if pattern == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if pattern == [True, False, True, False] else None


def _as_utf8(path: PathLike, data: bytes) -> bytes:
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise FormatError(path, line, f"is not valid {encoding.upper()}") from None
        # Numbers and keywords are ASCII, so another code page can only misspell a name.
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    data = text.encode()
    for old, new in _REPLACED:
        data = data.replace(old, new)
    return data


def write_text(path: PathLike, text: str | Iterable[str]) -> None:
    """Write a text, or its pieces one after another, in UTF-8; see `atomic_output`."""
    with atomic_output(path) as file:
        for piece in [text] if isinstance(text, str) else text:
            file.write(piece.encode())


@contextlib.contextmanager
def atomic_output(path: PathLike) -> Iterator[Any]:
    """A binary file that takes the place of `path` once it is complete. A ".gz" name is gzipped.

    After an exception the old file is untouched. A device or a pipe is written directly.
    """
    try:
        with _replacing(path) as file:
            if os.fspath(path).lower().endswith(".gz"):
                with gzip.GzipFile("", "wb", _GZIP_LEVEL, file, mtime=0) as packed:
                    yield packed
            else:
                yield file
    except OSError as error:
        # The caller knows the file by its own name, not by the temporary one.
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def is_stream(path: PathLike) -> bool:
    """Whether this is a device, a pipe or an open descriptor, which must not be replaced."""
    if os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path)


@contextlib.contextmanager
def _replacing(path: PathLike) -> Iterator[Any]:
    if is_stream(path):
        with open(path, "ab") as file:
            yield file
        return
    mode = os.stat(path).st_mode if os.path.exists(path) else None
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".blockip-{secrets.token_hex(8)}.tmp")
    try:
        with open(temporary, "xb") as file:
            if mode is not None:
                os.chmod(temporary, stat.S_IMODE(mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
