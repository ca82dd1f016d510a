"""Join the reactions that multiplying out has torn apart, and name those that could belong together."""

import itertools
import math
from collections import defaultdict

from ....formulas.expression import add
from ..branching import fraction
from .guess import BURSTS, Guess, Setting
from .likeness import ROUNDING
from .terms import Term


def joined(guesses: list[Guess], setting: Setting) -> list[Guess]:
    for join in (_fill_up, _take_back, _share_out):
        for guess in guesses:
            if guess.change:
                join(guess, [other for other in guesses if other is not guess and other.change], setting)
    guesses = [guess for guess in guesses if guess.change]
    _doubt_pairs(guesses, setting)
    for guess in guesses:
        if list(guess.change.values()) == [-1] and setting.power(guess.terms[0], *guess.change) > 1:
            term = setting.described(guess.terms[0], guess.change)
            setting.doubt(f"The term {term} is read as the loss of one molecule at a time. It could take two at once.")
    return _summed(guesses, setting)


def _lacking(guess: Guess, setting: Setting) -> list[int]:
    """The species that a reaction would take though they are not there."""
    return [i for i in guess.takes if not setting.order(guess.terms[0], i)]


def _absorb(host: Guess, part: Guess) -> None:
    """Make `part` a share of the firings of `host`, in which both happen."""
    host.terms += [term * -1 for term in part.terms]
    both = {i: host.change.get(i, 0) + part.change.get(i, 0) for i in sorted({*host.change, *part.change})}
    part.change = {i: n for i, n in both.items() if abs(n) > ROUNDING}


def _take_back(guess: Guess, others: list[Guess], setting: Setting) -> None:
    """In `k*A - f*k*A`, the second term is no loss of the product, but firings that do not make it."""
    lacking = _lacking(guess, setting)
    hosts = [x for x in others if lacking and all(x.change.get(i, 0) + guess.change[i] >= 0 for i in lacking)]
    for host in sorted(hosts, key=lambda x: -len(x.terms[0].symbols & guess.terms[0].symbols)):
        if setting.probes.sign(add([*(term.formula for term in host.terms), -guess.rate])) > 0:
            if not _are_kin(host.terms[0], guess.terms[0], setting):
                lost, made = (setting.described(x.terms[0], lacking) for x in (guess, host))
                setting.doubt(f"The loss {lost} is read as less of the gain {made}. It could be a reaction of its own.")
            return _absorb(host, guess)


def _share_out(loss: Guess, others: list[Guess], setting: Setting) -> None:
    """Gains at `f*k*A` and `(1 - f)*k*A` are the outcomes of a loss at `k*A`."""
    if not loss.takes:
        return
    lead = loss.terms[0]
    gains = [x for x in others if not x.takes and x.change.keys().isdisjoint(loss.change)]
    gains = [
        x for x in gains if lead.symbols & setting.state <= x.terms[0].symbols and _are_kin(lead, x.terms[0], setting)
    ]
    shares = {x: share for x in gains if 0 < (share := setting.by_value.ratio(x.rate, loss.rate) or 0) < 1 + ROUNDING}
    if gains and math.isclose(setting.by_name.ratio(add(x.rate for x in gains), loss.rate) or 0, 1, rel_tol=ROUNDING):
        is_used_up = True
    elif math.isclose(sum(shares.values()), 1, rel_tol=ROUNDING):
        gains, is_used_up = list(shares), True
        setting.hold([term for gain in gains for term in gain.terms], lead)
    elif shares and sum(shares.values()) < 1 and setting.constants(lead) and not loss.makes:
        gains, is_used_up = list(shares), False
        made = ", ".join(setting.described(gain.terms[0], gain.change) for gain in gains)
        setting.doubt(
            f"The term {made} is read as a share of the loss {setting.described(lead, loss.change)}. It could be a "
            "reaction of its own."
        )
    else:
        return
    for gain in gains:
        _absorb(loss, gain)
    if is_used_up:
        loss.change = {}


def _are_kin(a: Term, b: Term, setting: Setting) -> bool:
    """Whether one term has all the rate constants of the other, or neither has any."""
    fewer, more = sorted((setting.constants(a), setting.constants(b)), key=len)
    return fewer <= more and bool(fewer) == bool(more)


def _fill_up(gain: Guess, others: list[Guess], setting: Setting) -> None:
    """`k*T - k*A - k*B` may be one step into a capacity. The reading of its law decides, and tells of the choice."""
    lead, opposite = gain.terms[0], {i: -n for i, n in gain.change.items()}
    pool = setting.shape(lead)
    back = [x for x in others if x.change == opposite and len(x.terms) == 1 and _is_one_more(x.terms[0], lead, setting)]
    is_forced = any(_lacking(x, setting) for x in back)
    if not back or not (is_forced or pool.powers or setting.constants(lead)):
        return
    rivals = [x for x in others if x not in back and any(x.change.get(i, 0) * n < 0 for i, n in gain.change.items())]
    # d*(X0 - X) with no other plain loss is a source and a decay, as in a chemostat.
    if not pool.powers and any(setting.constants(x.terms[0]) != setting.constants(lead) for x in back):
        rivals = [x for x in rivals if len(x.terms[0].symbols & setting.state) == 1]
    gain.prefers_split = not (is_forced or rivals)
    for part in back:
        _absorb(gain, part)


def _is_one_more(term: Term, other: Term, setting: Setting) -> bool:
    """Whether a term is another times one species and a constant."""
    further = setting.shape(term * other**-1).powers
    return [(base.op, n) for base, n in further] == [("symbol", 1)] and _are_kin(term, other, setting)


def _doubt_pairs(guesses: list[Guess], setting: Setting) -> None:
    """A loss, beside another species' term of the same form, could be one reaction with it."""
    alike = defaultdict[frozenset[str], list[Guess]](list)
    for guess in guesses:
        if len(guess.terms) == 1:
            alike[guess.terms[0].symbols & setting.state].append(guess)
    for species, group in alike.items():
        for a, b in itertools.combinations(sorted(group, key=lambda guess: not guess.takes), 2):
            (x,), (y,) = a.terms, b.terms
            if (b.takes and (a.makes or b.makes)) or not a.change.keys().isdisjoint(b.change):
                continue
            if not (ratio := setting.by_value.ratio(y.formula, x.formula)):
                continue
            is_equal, are_bare = math.isclose(ratio, 1), not (setting.constants(x) or setting.constants(y))
            is_kin = _are_kin(x, y, setting)
            is_meeting = len(species) > 1 or any(n > 1 for _, n in setting.shape(x).powers)
            is_likely = is_kin or (not a.makes and (is_equal or is_meeting))
            is_multiple = not fraction(times := max(ratio, 1 / ratio)) and times < BURSTS.stop
            if is_likely if a.takes else (are_bare and is_multiple):
                terms = " and ".join(setting.described(guess.terms[0], guess.change) for guess in (a, b))
                setting.doubt(f"The terms {terms} are read as two reactions. They could be one.")


def _summed(guesses: list[Guess], setting: Setting) -> list[Guess]:
    """`k1*X + k2*X` is one reaction if both do the same."""
    found: dict[object, Guess] = {}
    for guess in guesses:
        is_plain = len(guess.terms) == 1
        key = (frozenset(guess.change.items()), setting.shape(guess.terms[0])) if is_plain else guess
        if (first := found.setdefault(key, guess)) is not guess:
            first.terms += guess.terms
    return list(found.values())
