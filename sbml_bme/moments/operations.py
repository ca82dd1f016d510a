"""What a term of a tape can do with its three factors."""

from ..formulas.expression import FUNCTIONS

# "mix" of (w, a, b) is a for w = 1, b for w = 0, and in proportion between. "scale" is a product in which 0 beats NaN.
OPS = ("times", "divide", "power", "mix", "scale", "lt", "leq", "eq", "ln", "factorial", *FUNCTIONS)
TIMES = 0
PARTIAL = 32  # added to an operation 1, 2 or 3 times, it gives the derivative by that factor
