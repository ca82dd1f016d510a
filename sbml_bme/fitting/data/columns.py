"""What each column of a table stands for in a model: the time, the replicate, a condition, or a count."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...formulas.expression import evaluate
from ...network.bare_network import BareNetwork
from ...runtime.errors import ModelError, listed, unknown
from .tables import Column, Table

TIME, REPLICATE = "time", "replicate"
USUAL_NAMES = {
    TIME: r"t|times?|time_?(points?|s|secs?|seconds|mins?|minutes|h|hrs?|hours|d|days)|minutes|hours|seconds",
    REPLICATE: r"(bio(logical)?_?)?(rep|repl|replica|replicate|repeat)s?_?(num|number|no|nr|id)?",
}
UNIT = r"\s*[(\[]([^()\[\]]*)[)\]]$"


def simplified(name: str) -> str:
    """A name without its letter case, its unit in brackets, and the difference between a space and _."""
    name = re.sub(UNIT, "", unicodedata.normalize("NFKC", name).strip()) or name
    return re.sub(r"[\s_.-]+", "_", re.sub("[\u200b-\u200d]", "", name)).casefold()


@dataclass(frozen=True, eq=False)
class Roles:
    model: BareNetwork
    given: Mapping[str, str]  # the user's choices: a column for a role
    ignored: Collection[str]

    @cached_property
    def _counted(self) -> list[str]:
        return [*self.model.species, *(name for name, total in self.model.observables.items() if total.weights)]

    @cached_property
    def _ids(self) -> dict[str, list[str]]:
        model, found = self.model, dict[str, list[str]]()
        for name in dict.fromkeys([*self._counted, *model.parameters, *model.aliases]):
            if "[" not in name and ":" not in name:
                found.setdefault(simplified(name), []).append(name)
        return found

    def _guesses(self, name: str) -> list[str]:
        ids = self._ids.get(simplified(name), [])
        usual = [role for role, names in USUAL_NAMES.items() if re.fullmatch(names, simplified(name))]
        if simplified(name) in USUAL_NAMES:
            return usual
        return [name] if name in ids else usual or [id for id in ids if id in self._counted] or ids

    def is_wanted(self, name: str) -> bool:
        return bool(self._guesses(name)) or simplified(name) in map(simplified, self.given.values())

    def is_count(self, role: str) -> bool:
        return role not in USUAL_NAMES and (role in self._counted or bool(re.search("[+ *]", role)))

    def of(self, table: Table) -> dict[str, Column]:
        """The column of each role that the table fills."""
        found = {role: _named(table, name) for role, name in self.given.items()}
        known = [*USUAL_NAMES, *self._counted, *self.model.parameters, *self.model.aliases]
        for role in found:
            if role not in known and not self.is_count(role):
                raise ModelError(f"{unknown('species, total or parameter', role, known)} In columns=, it comes first.")
        ignored = set(map(simplified, self.ignored))
        for column in table.columns:
            if column in found.values() or simplified(column.name) in ignored:
                continue
            guesses = [role for role in self._guesses(column.name) if role not in self.given]
            if len(guesses) > 1:
                raise ModelError(f"Column '{column.name}' may be any of {listed(guesses)}. Say which with columns=.")
            if guesses and found.setdefault(guesses[0], column) is not column:
                raise ModelError(
                    f"Columns '{found[guesses[0]].name}' and '{column.name}' both give '{guesses[0]}'. Rename one."
                )
        if not any(map(self.is_count, found)):
            raise ModelError(
                f"None of the columns ({listed(column.name[:40] for column in table.columns)}) is named after a "
                f"species ({listed(self._counted)}). Say which is which, as in "
                f"columns={{'{self._counted[0]}': 'its column'}} (--column {self._counted[0]}=NAME)."
            )
        return found

    def weights(self, role: str) -> np.ndarray:
        """How often a measured count takes in a molecule of each species."""
        model, weights = self.model, Counter[int]()
        if role in model.observables:
            total = model.observables[role]
            symbols = {name for formula in (total.offset, *total.weights.values()) for name in formula.symbols}
            weights.update({i: evaluate(weight, model.values) for i, weight in total.weights.items()})
            is_whole = all(abs(weight - round(weight)) < 1e-9 < weight for weight in weights.values())
            if symbols & model.varying or evaluate(total.offset, model.values) or not is_whole:
                raise ModelError(
                    f"'{role}' is not a plain sum of molecule counts. Name the species that its column adds up, as in "
                    "columns={'A + 2 B': 'its column'} (--column 'A + 2 B=NAME')."
                )
        else:
            for term in role.split("+"):
                times, name = re.findall(r"^\s*([1-9]\d*)?[ *]*(.*?)\s*$", term, re.DOTALL)[0]
                weights[model.number(name)] += int(times or 1)
        return np.array([round(weights[i]) for i in range(len(model.species))])


def _named(table: Table, name: str) -> Column:
    same = [column for column in table.columns if column.name == name]
    same = same or [column for column in table.columns if simplified(column.name) == simplified(name)]
    if len(same) > 1:
        raise ModelError(f"{len(same)} columns are called '{name}'. Rename all but one.")
    if not same:
        raise ModelError(unknown("column", name, [column.name for column in table.columns]))
    return same[0]
