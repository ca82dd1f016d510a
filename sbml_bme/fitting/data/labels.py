"""Times as people write them: their units, and the time within the name of a column, a sheet or a file."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

# Capitals would be molar, or a well of a plate.
UNITS = {
    "ms": (1e-3, r"ms|msecs?|milliseconds?"),
    "s": (1.0, r"s|se[ck]s?|seconds?|sekunden"),
    "min": (60.0, r"(?-i:m)|mn|mins?|minut(?:es?|en|os)|['\u2032\u2019]"),
    "h": (3600.0, r"h|hrs?|hours?|hp[ift]|std|stunden?|heures?|horas?"),
    "days": (86400.0, r"(?-i:d)|days?|dp[ift]|tage?"),
    "weeks": (604800.0, r"wks?|weeks?"),
}
UNIT = "(?:" + "|".join(spellings for _, spellings in UNITS.values()) + r")(?![^\W\d_])"
NUMBER = r"(?:(?<![^\s_=])-)?(?:\d+(?:[.,p]\d+)?|(?<![\w.])\.\d+)"
PREFIX = r"(?<![^\W_])(?:time[ _]?point|time|tp|t)[ _=:.]*"
GAP = r"[ _.-]*"
SPAN = rf"{NUMBER}{GAP}[(\[]?{UNIT}[)\]]?"
SURE = (
    re.compile(rf"(?:{PREFIX})?(?<!\d)({SPAN}(?:[ _]?\d+ ?(?:min|s|(?-i:m))(?![a-z])|(?<=h)[0-5]\d(?!\d))?)", re.I),
    re.compile(rf"(?<![^\W_])((?:day|hour|minute|min|week){GAP}{NUMBER})(?!\d)", re.I),
)
MARKED = re.compile(rf"{PREFIX}({NUMBER})(?![^\W_])", re.I)
BARE = re.compile(rf"(?:^X?|(?<=[ _=(-]))({NUMBER})\)?$")
REPEAT = re.compile(r"(?<![^\W_])(?:(?:bio)?rep(?:licate|lica|eat)?[ _.-]?(\d+|[a-d])|r(\d))(?![^\W_])", re.I)
SPLIT_DECIMAL = re.compile(rf"(?<![^\W_t])(\d{{1,2}})_(\d\d? ?{UNIT})", re.I)


def seconds_in(unit: str) -> float | None:
    unit = unit.strip(" .()[]").removeprefix("in ")
    return next((size for size, spellings in UNITS.values() if re.fullmatch(spellings, unit, re.I)), None)


def unit_name(seconds: float) -> str:
    return next((name for name, (size, _) in UNITS.items() if size == seconds), f"units of {seconds:g} s")


def unit_in(name: str) -> float | None:
    """The seconds in the unit that a name such as 'Time (h)', 'time_min' or 'hours after dex' states."""
    name = re.sub("(?<=[a-z])(?=[A-Z])", " ", name)
    words = re.findall(r"[^\W\d_]+", name)[::-1]
    words = [*re.findall(r"[(\[]([^()\[\]]*)", name), *words[:1], *(word for word in words if len(word) > 1)]
    return next(filter(None, (seconds_in(re.sub("(?i)^time(?=..)", "", word)) for word in words)), None)


@dataclass(frozen=True)
class Label:
    """What a name such as 'RNA_30min_rep2' says."""

    stem: str
    time: str = ""
    replicate: str = ""
    has_unit: bool = False
    is_sure: bool = False  # that its number is about time


def label_of(name: str) -> Label:
    name, replicate = unicodedata.normalize("NFKC", name).strip(), ""
    if re.fullmatch(r"\d+([.,]\d*)?[eE][-+]?\d\d?", name):
        return Label("", f"{float(name.replace(',', '.')):.12g}")
    # The number of cells, or what pandas and R add to a name that repeats.
    name = re.sub(rf" ?\(n ?= ?\d+\)|(?<=\d)( ?{UNIT})\.\d+$", r"\1", name, flags=re.I)
    if found := REPEAT.search(name):
        name, replicate = _without(name, found), found[1] or found[2]
    for pattern in (*SURE, MARKED, BARE):
        if found := pattern.search(name):
            time = re.sub(r"(?<=\d)p(?=\d)", ".", found[1])
            return Label(_without(name, found), time, replicate, pattern in SURE, pattern is not BARE)
    return Label(name, "", replicate)


def _without(name: str, found: re.Match[str]) -> str:
    return re.sub(r"^[\W_]+|([\W_]|\bat\b)+$", "", f"{name[: found.start()]} {name[found.end() :]}")


def labels_of(names: Sequence[str]) -> list[Label]:
    """Names that belong together show whether '1_5h' is 1.5 h, or 5 h after a number that means something else."""
    split = [SPLIT_DECIMAL.search(name) for name in names if label_of(name).has_unit]
    if not all(split) or any(found and found[1] == "0" for found in split):
        names = [SPLIT_DECIMAL.sub(r"\1.\2", name) for name in names]
    return list(map(label_of, names))


def may_be_numbering(labels: Sequence[Label]) -> bool:
    """Whether numbers without a unit may just count columns or files, or be dates."""
    if any(label.has_unit for label in labels):
        return False
    numbers = sorted({float(label.time.replace(",", ".")) for label in labels})
    is_counting = numbers[0] in (0, 1) and numbers == [numbers[0] + k for k in range(len(numbers))]
    return is_counting or numbers[-1] > 100_000 or any(re.match(r"00\d", label.time) for label in labels)
