"""The environment of a child process under test."""

import os


def importing_from(*folders):
    """Our own, with these folders first on PYTHONPATH. The rest may name the checkout to test."""
    path = [*map(str, folders), *filter(None, [os.environ.get("PYTHONPATH")])]
    return os.environ | {"PYTHONPATH": os.pathsep.join(path)}
