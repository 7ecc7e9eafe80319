"""Equations on variables over a field, and the factors that they become."""
