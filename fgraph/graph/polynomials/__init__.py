"""A circuit as polynomials, for the algebraic solvers and for files. `building` is the way in."""
