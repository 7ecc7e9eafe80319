"""Comparing solvers on one problem, and sweeping them over random problems."""
