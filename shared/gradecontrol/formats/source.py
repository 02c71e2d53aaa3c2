"""A file's bytes, and the text in them."""

import codecs
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, TextIO

from gradecontrol.errors import InputError
from gradecontrol.formats.report import Report

MEGABYTE = 1_000_000
_SNIFF_BYTES = 4096

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp1252", "cp850", "mac_roman")
_PLAUSIBLE_ACCENT = re.compile(
    "(?<=[A-Za-z])[áéíóúñãõâêôçü]|[ÁÉÍÓÚÑÃÕÂÊÔÇ](?=[A-Z])|(?<![a-z])[ÁÉÍÓÚ]|[°º³µ]"
)
_OTHER_FORMATS = {
    b"%PDF": "a PDF document: ask for the same table as CSV or xlsx",
    b"\x1f\x8b": "compressed with gzip: unpack it first",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"AC10": "an AutoCAD DWG drawing: save it as DXF",
}


@dataclass(frozen=True)
class Source:
    """A file on disk, or the bytes of one under the name that messages should use."""

    name: str
    data: bytes | None = field(default=None, repr=False)
    path: Path | None = None

    @classmethod
    def of(cls, source: "SourceLike") -> "Source":
        if isinstance(source, Source):
            return source
        path = Path(source)
        if path.is_fifo() or path.is_char_device():  # A pipe can be read only once.
            with path.open("rb") as pipe:
                return cls(str(path), data=_read_pipe(pipe, str(path)))
        return cls(str(path), path=path)

    @property
    def suffix(self) -> str:
        return Path(self.name).suffix.lower()

    @property
    def stem(self) -> str:
        return Path(self.name).stem

    def open(self) -> BinaryIO:
        if self.data is not None:
            return io.BytesIO(self.data)
        try:
            return (self.path or Path(self.name)).open("rb")
        except OSError as error:
            raise self.error(error.strerror or "cannot be opened") from error

    def head(self, size: int = _SNIFF_BYTES) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def check_size(self, most_bytes: int, what: str) -> None:
        with self.open() as stream:
            size = stream.seek(0, os.SEEK_END)
        if size == 0:
            raise self.error("the file is empty")
        if size > most_bytes:
            raise self.error(
                f"the file has {size / MEGABYTE:,.0f} MB, and the limit for {what} is "
                f"{most_bytes / MEGABYTE:,.0f} MB: export a smaller part"
            )

    def error(self, cause: str, row: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if row is None else f', row {row}'}: {cause}")


SourceLike = Source | str | os.PathLike[str]


def _read_pipe(pipe: BinaryIO, name: str) -> bytes:
    most = 500 * MEGABYTE
    data = pipe.read(most + 1)
    if len(data) > most:
        raise InputError(f"{name}: more than {most // MEGABYTE} MB came through the pipe")
    return data


@contextmanager
def open_text(source: Source, encoding: str | None, report: Report) -> Iterator[TextIO]:
    """The file as text, with every kind of line end turned into a line feed."""
    encoding = _encoding_of(source, encoding, report)
    report.understood["encoding"] = encoding
    try:
        with io.TextIOWrapper(source.open(), encoding=encoding) as text:
            yield text
    except UnicodeError as error:
        raise source.error(
            f"the file is not {encoding} text, or is cut short: name its encoding with --encoding"
        ) from error


def read_text(source: Source, encoding: str | None, report: Report) -> str:
    with open_text(source, encoding, report) as text:
        return text.read().lstrip("\ufeff").rstrip("\x1a")


def _encoding_of(source: Source, named: str | None, report: Report) -> str:
    head = source.head()
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for signature, what in _OTHER_FORMATS.items():
        if head.startswith(signature) and (signature != b"AC10" or b"\0" in head):
            raise source.error(f"this is {what}")
    if named:
        try:
            "".encode(named)
        except LookupError:
            raise source.error(f"{named!r} is not an encoding: try utf-8 or cp1252") from None
        return named
    if b"\0" in head:
        return _wide_encoding(source, head)
    legacy = _first_block_not_utf8(source)
    return "utf-8" if legacy is None else _code_page(source, *legacy, report)


def _wide_encoding(source: Source, head: bytes) -> str:
    """UTF-16 without a mark shows as a zero in every other byte."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.02 * len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    if source.suffix == ".str" or re.match(rb"[^\0\n]*\n0,[^\0\n]*\n\0", head):
        raise source.error(
            "this is a binary Surpac string file. In Surpac, save it again with File > Save > "
            "String/DTM and the output format set to Text, or export it as DXF"
        )
    raise source.error("this is a binary file, not text: export it as CSV, xlsx or DXF")


def _first_block_not_utf8(source: Source) -> tuple[bytes, int] | None:
    """The block, and the row of its first byte that UTF-8 does not allow."""
    decoder, row = codecs.getincrementaldecoder("utf-8")(), 1
    with source.open() as stream:
        while block := stream.read(MEGABYTE):
            try:
                decoder.decode(block, final=len(block) < MEGABYTE)
            except UnicodeDecodeError as error:
                return block, row + block.count(b"\n", 0, error.start)
            row += block.count(b"\n")
    return None


def _code_page(source: Source, block: bytes, row: int, report: Report) -> str:
    """The Western code page whose accents look most like Spanish or Portuguese."""
    as_utf8 = block.decode(errors="replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", as_utf8)) > as_utf8.count("\ufffd"):
        raise source.error(
            "the file is UTF-8 but for stray bytes: retype them, or name an --encoding", row
        )
    if re.search(rb"[\xa1-\xff]{4}|(?:[\x81-\x9f][\x40-\xff]){3}", block):
        raise source.error(
            "the file is in a code page that is not Western: name it with --encoding, such as "
            "cp1251 (Cyrillic) or gbk (Chinese), or save the file as UTF-8",
            row,
        )
    readings = {page: block.decode(page, errors="replace") for page in _CODE_PAGES}
    page = max(readings, key=lambda page: len(_PLAUSIBLE_ACCENT.findall(readings[page])))
    example = re.search(r"\w{0,20}[^\x00-\x7f]+\w{0,20}", readings[page])
    report.warn(
        "encoding_assumed",
        f"the file is not UTF-8 and was read as {page}, which gives "
        f"{example[0][:40] if example else ''!r}: if that is wrong, use --encoding",
    )
    return page
