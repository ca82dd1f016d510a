"""`sbml-bme steady`, which is `solve` without times."""

from . import solve

PURPOSE = "compute means and standard deviations at the steady state"

add_arguments, run = solve.add_answer, solve.run
