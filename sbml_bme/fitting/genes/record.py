"""A file of the genes that are done, from which a run that was cut short goes on.

Each line is filed under a hash of all that its fit depends on, so none can be taken for that of other input.
"""

import contextlib
import json
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

from ...runtime.errors import ModelError
from ...runtime.files import Target, check_target, write_file
from .gene import GeneFit

HEADER = b'{"format": "sbml-bme fit-genes"}\n'


class Record:
    def __init__(self, target: Target, *sources: Path | None) -> None:
        self.path, self.fits = check_target(target, *sources), dict[str, GeneFit]()
        if not self.path.exists() or (self.path.is_file() and not self.path.stat().st_size):
            write_file(self.path, HEADER)
        try:
            with self.path.open("rb") if self.path.is_file() else contextlib.nullcontext() as file:
                if file is None or file.read(len(HEADER)) != HEADER:
                    raise ModelError(f"'{target}' is no record of fitted genes. Give resume (--resume) a new file.")
                for line in file:
                    with contextlib.suppress(ValueError, TypeError):  # a line that was cut off
                        key, fit = json.loads(line)
                        self.fits[key] = GeneFit(**fit)
        except OSError as error:
            raise ModelError(f"'{target}' cannot be read: {error.strerror}.") from None

    def add(self, fits: Iterable[tuple[str, GeneFit]]) -> None:
        """Each line starts with its break, which ends one that was cut off."""
        try:
            with self.path.open("ab") as file:
                file.write("".join("\n" + json.dumps([key, asdict(fit)]) for key, fit in fits).encode())
        except OSError as error:
            raise ModelError(f"'{self.path}' cannot be written: {error.strerror}. Choose another place.") from None
