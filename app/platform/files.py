"""A file that a command makes."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from app.platform.errors import ConflictError, InvalidError
from app.platform.sqlite import create_private


@contextmanager
def new_file(file: Path) -> Iterator[Path]:
    """A path to write to. The file appears whole, or not at all, and for its owner alone."""
    if file.exists():
        raise ConflictError(f"{file} exists already. Name a new file.")
    if not file.parent.is_dir():
        raise InvalidError(f"There is no folder {file.parent}.")
    partial = file.with_name(f"{file.name}.{secrets.token_hex(4)}.partial")
    try:
        create_private(partial)
    except OSError as error:
        raise InvalidError(f"Cannot write in {file.parent.resolve()}: {error.strerror}.") from None
    try:
        yield partial
        with partial.open("r+b") as written:
            os.fsync(written.fileno())
        partial.rename(file)
    finally:
        partial.unlink(missing_ok=True)
