"""Writes files so that a failure loses nothing."""

import errno
import os
import shutil
import uuid
from pathlib import Path


def replace_file(path: str | os.PathLike[str], text: str) -> None:
    """Replace `path` only once all of the text is on disk."""
    target = Path(path).expanduser().resolve()
    # Not tempfile, whose files only their owner can read.
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        # Replacing a file asks only its folder's permission.
        if target.is_file() and not (
            os.access(target, os.W_OK) and target.stat().st_mode & 0o222
        ):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        with draft.open("x", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        # Name the file that was asked for, not the draft.
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error
    finally:
        if draft.exists():
            draft.unlink()
