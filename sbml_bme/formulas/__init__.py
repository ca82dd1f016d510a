"""Expressions, polynomials, intervals and their notation as text. It knows no chemistry."""
