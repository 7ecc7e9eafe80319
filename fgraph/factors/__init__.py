"""The built-in kinds of factor, one to a file: its definition beside its fast message rule."""
