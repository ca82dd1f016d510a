"""Writing files: whole or not at all, and never over the model that was read."""

import contextlib
import os
import secrets
import shutil
from pathlib import Path

from .errors import ModelError

Target = str | os.PathLike[str]


def check_target(target: Target, source: Path | None) -> Path:
    """The file that `target` names, if it can be written. Call it before long work, too."""
    path = Path(target).expanduser()
    try:
        if source and source.exists() and path.exists() and path.samefile(source):
            raise ModelError(f"'{target}' is the model that was read, and is never overwritten. Choose another name.")
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise ModelError(f"'{target}' cannot be written. Name a file in a folder that exists.")
    except OSError as error:
        raise _unwritable(target, error) from None
    return path


def write_file(target: Target, data: bytes, source: Path | None) -> None:
    path = check_target(target, source)
    final = path.resolve()
    draft = final.with_name(f".sbml-bme-{secrets.token_hex(6)}.tmp")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device, which must not be replaced
            path.write_bytes(data)
            return
        draft.write_bytes(data)
        if final.exists():
            shutil.copymode(final, draft)
        draft.replace(final)
    except OSError as error:
        raise _unwritable(target, error) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _unwritable(target: Target, error: OSError) -> ModelError:
    return ModelError(f"'{target}' cannot be written: {error.strerror}. Choose another place.")
