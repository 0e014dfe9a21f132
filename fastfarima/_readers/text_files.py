"""A text file as a table: its ends and any odd lines cell by cell, and the rest in bulk."""

import io
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, BinaryIO

from .._compute.machine import thread_count
from .._core.errors import InputError, TooLargeError
from .._core.text import decode, detect_encoding, lenient
from .bulk import Block, BulkParser, whole_lines
from .columns import Table
from .delimited import Row, find_delimiter, split_rows
from .layout import arrange, evident_mark, shape_of
from .sources import LARGEST, LARGEST_IRREGULAR, Source, within

if TYPE_CHECKING:
    from .formats import Reading

HEAD = 20_000  # bytes from which the layout is found
CHUNK = 3_000_000
_MOST_THREADS = 4
_TAIL = 3000  # bytes that may hold a footer


def _in_bytes(source: Source, encoding: str | None) -> tuple[BinaryIO, int]:
    """In an encoding in which digits and line ends are ASCII's, and its size."""
    start = source.start()
    has_plain_ends = b"\r" not in start.rstrip(b"\r").replace(b"\r\n", b"")
    if encoding is None and detect_encoding(start).startswith("utf-8") and has_plain_ends:
        return source.file, source.size
    raw = source.file.read().replace(b"\r\r\n", b"\r\n")
    if encoding is None and detect_encoding(start) == "utf-8":
        raw = lenient(raw).encode()
        encoding = "utf-8"
    text = decode(raw, source.name, encoding, "pass the right `encoding=`")
    raw = text.encode(errors="replace")
    return io.BytesIO(raw), len(raw)


def _lines(raw: bytes, source: str) -> list[str]:
    text = lenient(raw.removeprefix(b"\xef\xbb\xbf")).rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(
            f"{source} is not text, or any format that can be read; "
            "if it is text, pass its `encoding=`"
        )
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\n\ufeff", "\n")
    return text.lstrip("\ufeff").removesuffix("\n").split("\n")


class _Pieces:
    """What has been read of a file so far."""

    def __init__(self, source: str, delimiter: str) -> None:
        self.source = source
        self.delimiter = delimiter
        self.rows: list[Row] = []
        self.comments: list[Row] = []
        self.blocks: list[Block] = []
        self._irregular = 0

    def add_lines(self, lines: list[str], first: int) -> None:
        self._irregular += sum(map(len, lines))
        if self._irregular > LARGEST_IRREGULAR:
            raise TooLargeError(
                f"{self.source} has more than {LARGEST_IRREGULAR // 10**6} MB of irregular lines, "
                f"as near line {first}; name any marks of gaps in `missing=`, or clean it first"
            )
        rows, comments = split_rows(lines, first, self.delimiter, self.source)
        self.rows += rows
        self.comments += comments

    def add_pieces(self, pieces: Iterator[Block | bytes], line: int) -> int:
        """Returns the number of the next line."""
        for piece in pieces:
            if isinstance(piece, Block):
                piece.line = line
                self.blocks.append(piece)
                line += len(piece)
            else:
                lines = _lines(piece, self.source)
                self.add_lines(lines, line)
                line += len(lines)
        return line


def _head(file: BinaryIO, source: str, skipped: int) -> list[str]:
    """Enough lines to reach well into the data."""
    lines: list[str] = []
    for _ in range(80):
        raw = whole_lines(file, HEAD, 8)
        lines += _lines(raw, source) if raw else []
        last = lines[skipped:][-6:]
        is_inside = len(last) == 6 and not any(line.startswith(("#", "%")) for line in last)
        if is_inside or not raw:
            break
    if not any(line.strip() for line in lines):
        raise InputError(f"{source} is empty")
    return lines


def _chunks(file: BinaryIO, size: int, chunk: int, tail: int) -> Iterator[bytes]:
    while size - file.tell() > 2 * tail:
        yield whole_lines(file, min(chunk, size - file.tell() - tail))


def _parsed(chunks: Iterator[bytes], parser: BulkParser) -> Iterator[Block | bytes]:
    """In order, with a few chunks under way at once: pandas' parser lets go of the GIL."""
    threads = min(thread_count(None), _MOST_THREADS)
    waiting: deque[Future[list[Block | bytes]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for raw in chunks:
            waiting.append(pool.submit(list, parser.pieces(raw)))
            if len(waiting) > threads:
                yield from waiting.popleft().result()
        while waiting:
            yield from waiting.popleft().result()


def text_table(source: Source, reading: "Reading") -> Table:
    within(source.size, LARGEST, source.name)
    file, size = _in_bytes(source, reading.encoding)
    skipped = max(0, (reading.header or 0) - 1)
    line = 1
    while line < skipped - 100 and file.readline():  # far above the header
        line += 1
    lines = _head(file, source.name, skipped + 1 - line)
    below = lines if skipped < 2 else lines[skipped + 1 - line :] or lines
    delimiter = find_delimiter(below, source.name, reading.delimiter, reading.decimal)
    usual_mark = None if delimiter == ";" else "."
    pieces = _Pieces(source.name, delimiter)
    pieces.add_lines(lines, line)
    line += len(lines)
    if size - file.tell() > 2 * _TAIL and delimiter.isascii():
        shape = shape_of([row for row in pieces.rows if row[0] > skipped], reading.missing)
        mark = reading.decimal or evident_mark(shape) or usual_mark
        parser = BulkParser(shape, delimiter, mark, reading.missing)
        tail = max(_TAIL, 3 * len(lines[-1]))
        chunk = max(CHUNK, min(3000 * shape.width, 20 * CHUNK))
        if shape.numeric:
            line = pieces.add_pieces(_parsed(_chunks(file, size, chunk, tail), parser), line)
    for raw in iter(lambda: whole_lines(file, CHUNK), b""):
        lines = _lines(raw, source.name)
        pieces.add_lines(lines, line)
        line += len(lines)
    table = arrange(
        pieces.rows, pieces.comments, source.name, reading.header, reading.missing, pieces.blocks
    )
    table.mark = reading.decimal or table.mark
    table.usual_mark = usual_mark
    return table
