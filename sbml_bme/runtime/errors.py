"""How the package refuses and warns."""

import difflib
import importlib
import sys
import warnings
from collections.abc import Iterable
from types import FrameType, ModuleType


class ModelError(ValueError):
    """A refusal. Each of its `obstacles` names a cause and a remedy."""

    @property
    def obstacles(self) -> tuple[str, ...]:
        return self.args

    def __str__(self) -> str:
        if len(self.args) == 1:
            return str(self.args[0])
        return "\n".join([f"The model has {len(self.args)} obstacles:", *(f"- {text}" for text in self.args)])


class SolverError(ModelError):
    """The equations gave no answer: they diverged, or have no steady state."""


class BudgetError(ModelError):
    """The work does not fit the time or the memory allowed."""


class ModelWarning(UserWarning):
    """An answer or a reading that may not be what the user meant."""


def warn(message: str) -> None:
    """Warn at the first line outside the package, which is the one the user wrote."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("sbml_bme."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ModelWarning, stacklevel=level)


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for an id that does not exist, with the nearest one that does."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower, n=1, cutoff=0)
    return f"There is no {kind} '{name}'." + (f" The nearest is '{by_lower[nearest[0]]}'." if nearest else "")


def listed(names: Iterable[str], most: int = 6) -> str:
    quoted = [f"'{name}'" for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")


def optional(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a package that an extra brings, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.split('.')[0]} ({error}). Install it with "
            f'pip install "sbml-bme[{extra}]", or pip install ".[{extra}]" in a clone.'
        ) from error
