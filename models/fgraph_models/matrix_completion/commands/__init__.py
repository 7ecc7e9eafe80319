"""The commands of matrix completion."""
