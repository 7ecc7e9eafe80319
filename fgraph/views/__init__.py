"""Showing graphs and runs to people."""
