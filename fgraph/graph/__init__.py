"""Domains, variables, and the graph that joins them with factors."""
