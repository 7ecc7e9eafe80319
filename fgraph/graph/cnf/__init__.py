"""A circuit as clauses, for the solver `sat` and for DIMACS files. `encoding` is the way in."""
