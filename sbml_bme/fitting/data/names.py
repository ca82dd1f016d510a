"""The words by which people name columns, other than the model's own ids."""

import functools
import re
import unicodedata
from collections.abc import Callable

BRACKETS = r"\s*[(\[]([^()\[\]]*)[)\]]$"
_TIME = r"time|times|timepoints?|zeit|zeitpunkt|temps|tiempo|tempo|tijd|tid|czas"
_SPAN = r"mins|minutes?|hrs?|hours?|secs?|seconds|days|weeks|hp[ift]|dp[ift]"
_CELLS = r"(cells?|nuclei|zellen|cellules)"
_NUMBER = r"(n|nb|num|number|no|nr|anzahl|count|counts)"
_AMOUNT = r"values?|counts?|molecules|copies|copy_number|spots|transcripts|m?rnas?|umis?|expression"


@functools.lru_cache(100_000)
def simplified(name: str) -> str:
    """A name without its letter case, its unit in brackets, and the difference between a space and _."""
    name = re.sub(BRACKETS, "", unicodedata.normalize("NFKC", name).strip()) or name
    return re.sub(r"[\s_.-]+", "_", re.sub("[\u200b-\u200d]", "", name)).casefold()


@functools.lru_cache(100_000)
def _words(name: str) -> str:
    name = re.sub("(?<=[a-z]{2})(?=[A-Z])|(?<=^n)(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return "_".join(re.findall(r"[^\W_]+", name.replace("#", " n ").replace("%", " percent "))).casefold()


def _is(pattern: str) -> Callable[[str], bool]:
    compiled = re.compile(pattern)
    return lambda name: bool(compiled.fullmatch(_words(name)))


def _has(pattern: str) -> Callable[[str], bool]:
    return _is(rf"(.*_)?({pattern})(_.*)?")


is_time = _is(
    rf"({_TIME}|{_SPAN}|elapsed|tp)(_.*)?|(t|time)_?({_SPAN}|min|h|s|d)|t_(after|post|since)_.*|min_(after|post|since)_.*"
    rf"|(sampl(e|ing)|harvest|treatment|incubation|induction|stimulation|fixation|collection|chase|infection)_time(_.*)?"
    rf"|.+_({_SPAN})"
)
may_be_time = _has(rf"\w*time\w*|{_TIME}|{_SPAN}|elapsed|tp|duration|frame|stage|age")
is_other_clock = _has(
    r"exposure|acquisition|acquired|imaging|imaged|scan|doubling|cycle|division|stamp|timestamp|life|lifetime|half"
    r"|pseudotime|latent|runtime|processing|hybridi[sz]ation|age|birth|of_day"
)
is_numbering = _has(r"index|idx|id|no|nr|num|number|code|step|rank|order")
is_grouping = _has(r"(condition|treatment|dose|group|strain|genotype|gene|batch|experiment|day|time)s?")
is_no_time = _has(
    r"(batch|experiment|fov|field|image|well|plate|slide|position|dish|colony|area|size|volume|intensity|nuclei|phase"
    r"|cycle|cluster|dose|strain|genotype|spot|count|\w*rna\w*|total|id)(e?s)?"
)

is_cells = _is(
    rf"{_NUMBER}_?(of_)?{_CELLS}(_.*)?|cells?_?counts?|cells_n"
    r"|(freq|frequency|frequencies|occurrences?|multiplicity|häufigkeit)(_cells|_n)?"
    rf"|(percent|percentage|fraction|share|proportion)_(of_)?{_CELLS}"
)
_may_be_cells = _is(
    rf"{_CELLS}|{_NUMBER}|cell_(number|num)s?|(abs|absolute|rel|relative)_freq(uency)?|weights?|tally|n_?obs"
    r"|observations|prob|probability|fraction|proportion|percent|percentage"
)
is_efficiency = _is(r"((detection|capture|labell?ing)_)?efficiency(_percent)?|(detection|capture)_(probability|rate)")
_may_be_efficiency = _has(r"efficiency|efficiencies|eff|p_detect|capture")
_is_other_efficiency = _has(r"transfection|transduction|fret|editing|knockdown|splicing|translation|plating")

is_unit = _has(rf"{_AMOUNT}|cells?|n|number|units?|a_u|[munpμ]m")
is_about_cell = _is(
    r"(cell|nucleus|object|roi)(_?(id|name|number|num|no|nr|index|barcode))?|barcode|id|image|fov|field"
)
is_row_number = _is(r"(cell|nucleus|object|roi|row)?_?(id|no|nr|index)?|(cell|row)_(n|num|number)|unnamed_\d+|x|v1")
is_numbered_cell = _is(r"(cell|c|unnamed|v)?_?\d+")
is_about_gene = _has(
    r"gene|symbol|name|description|type|biotype|chr|chromosome|start|end|strand|length|total|sum|mean|average|sd|units?"
)
_is_amount = _is(rf"x?|(n_)?({_AMOUNT})(_counts?|_per_cell)?|cells|data")


def may_be_cells(name: str) -> bool:
    return is_cells(name) or _may_be_cells(name)


def may_be_efficiency(name: str) -> bool:
    return is_efficiency(name) or (_may_be_efficiency(name) and not _is_other_efficiency(name))


def is_nameless(name: str, of_cells: bool = False) -> bool:
    """Whether a name leaves open which species is counted. R puts an X before a name that starts with a digit."""
    return not name or may_be_cells(name) or name == "X" if of_cells else _is_amount(name)
