"""Writing files: whole or not at all, and never over a file that was read."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path

from .errors import ModelError

Target = str | os.PathLike[str]


def check_target(target: Target, *sources: Path | None) -> Path:
    """The file that `target` names, if it can be written. Call it before long work, too."""
    path = Path(target).expanduser()
    try:
        if any(source and source.exists() and path.exists() and path.samefile(source) for source in sources):
            raise ModelError(f"'{target}' is a file that was read, and is never overwritten. Choose another name.")
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise ModelError(f"'{target}' cannot be written. Name a file in a folder that exists.")
    except OSError as error:
        raise _unwritable(target, error) from None
    return path


def write_file(target: Target, data: bytes, *sources: Path | None) -> None:
    path = check_target(target, *sources)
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


def check_folder(target: Target) -> Path:
    """The folder that `target` names, if it exists or can be made."""
    folder = Path(target).expanduser()
    if not os.path.isdir(next(path for path in (folder, *folder.resolve().parents) if os.path.lexists(path))):
        raise ModelError(f"'{target}' cannot be a folder, since a file is in the way. Choose another name.")
    return folder


def write_folder(target: Target, files: Mapping[str, bytes], *sources: Path | None) -> None:
    """No file is written unless all may be."""
    folder = check_folder(target)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(target, error) from None
    for name in files:
        check_target(folder / name, *sources)
    for name, data in files.items():
        write_file(folder / name, data)


def _unwritable(target: Target, error: OSError) -> ModelError:
    return ModelError(f"'{target}' cannot be written: {error.strerror}. Choose another place.")
