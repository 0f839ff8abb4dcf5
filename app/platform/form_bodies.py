"""The parts of a posted form. They are read within limits, and kept in memory alone.

Starlette's own parser would spool a large file to disk, and would work on the event loop.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from urllib.parse import parse_qsl

from fastapi import Request
from python_multipart.multipart import MultipartParser, parse_options_header

from app.platform import slow
from app.platform.bodies import MEGABYTE, read_body

# Decoding takes up to 80 times this in memory. A browser sends anything larger as multipart.
MAX_URLENCODED_BYTES = MEGABYTE
# A part's headers are slow to parse. This is enough for the most fields that any form may have.
MAX_HEADER_BYTES = 2 * MEGABYTE
_BRIEF_BYTES = 16 * 1024  # so much is parsed at once, without waiting behind large bodies


class UnreadableFormError(ValueError):
    """The form is malformed, cut short, or has too many parts."""


class Part(NamedTuple):
    name: str
    content: bytes
    filename: str | None = None  # a file has one, even if it is empty


def is_multipart(request: Request) -> bool:
    return request.headers.get("content-type", "").lower().startswith("multipart/form-data")


async def read_form(request: Request, *, most_bytes: int, most_parts: int) -> list[Part]:
    """Return a form's fields and files, in the order in which they were sent."""
    parse: Callable[[], list[Part]]
    if is_multipart(request):
        body = await read_body(request, most_bytes)
        parse = partial(_MultipartReader(most_parts).read, request.headers["content-type"], body)
    else:
        body = await read_body(request, min(most_bytes, MAX_URLENCODED_BYTES))
        parse = partial(_read_urlencoded, body, most_parts)
    try:
        return parse() if len(body) <= _BRIEF_BYTES else await slow.BODIES(parse)()
    except ValueError as error:
        raise UnreadableFormError from error


def _read_urlencoded(body: bytes, most_parts: int) -> list[Part]:
    pairs = parse_qsl(
        body.decode(), keep_blank_values=True, errors="strict", max_num_fields=most_parts
    )
    return [Part(name, text.encode()) for name, text in pairs]


class _MultipartReader:
    """Collects the parts of one body from the parser's calls."""

    def __init__(self, most_parts: int) -> None:
        self._most_parts = most_parts
        self._parts: list[Part] = []
        self._is_whole = False
        self._header_bytes = 0
        self._header_name, self._header_value, self._disposition = b"", b"", b""
        self._content = bytearray()

    def read(self, content_type: str, body: bytes) -> list[Part]:
        _, options = parse_options_header(content_type)
        if b"boundary" not in options:
            raise ValueError("no boundary")
        parser = MultipartParser(
            options[b"boundary"],
            {
                "on_header_field": self._add_to_header_name,
                "on_header_value": self._add_to_header_value,
                "on_header_end": self._end_header,
                "on_part_data": self._add_to_content,
                "on_part_end": self._end_part,
                "on_end": self._end,
            },
        )
        parser.write(body)
        parser.finalize()
        if not self._is_whole:
            raise ValueError("cut short")
        return self._parts

    def _add_to_header_name(self, data: bytes, start: int, end: int) -> None:
        self._header_name += data[start:end]

    def _add_to_header_value(self, data: bytes, start: int, end: int) -> None:
        self._header_value += data[start:end]

    def _end_header(self) -> None:
        self._header_bytes += len(self._header_name) + len(self._header_value)
        if self._header_bytes > MAX_HEADER_BYTES:
            raise ValueError("too much in headers")
        if self._header_name.lower() == b"content-disposition":
            self._disposition = self._header_value
        self._header_name, self._header_value = b"", b""

    def _add_to_content(self, data: bytes, start: int, end: int) -> None:
        self._content += memoryview(data)[start:end]

    def _end_part(self) -> None:
        _, options = parse_options_header(self._disposition)
        if b"name" not in options or len(self._parts) == self._most_parts:
            raise ValueError("a part without a name, or too many parts")
        filename = _as_text(options[b"filename"]) if b"filename" in options else None
        self._parts.append(Part(_as_text(options[b"name"]), bytes(self._content), filename))
        self._disposition, self._content = b"", bytearray()

    def _end(self) -> None:
        self._is_whole = True


def _as_text(name: bytes) -> str:
    """Some programs send a file's name in the encoding of their own system."""
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("latin-1")
