"""Reading time at a usual size and at ten times that, beside a library that checks nothing."""

import tempfile
import time
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import scipy.io

from fgraph.formats import Document, read_matrix, read_vectors, write_entries, write_matrix
from fgraph_models import IndexCoding

PEERS = {
    ".csv": partial(pd.read_csv, comment="#", na_values="?"),
    ".npy": lambda path: np.nonzero(~np.isnan(np.load(path))),
    ".xlsx": pd.read_excel,
    ".mtx": lambda path: scipy.io.mmread(path).tocsr(),
    ".txt": np.loadtxt,
    ".edges": partial(nx.read_edgelist, create_using=nx.DiGraph),
}


def report(what, path, read=lambda path: read_matrix(path, order=256)):
    seconds = []
    for reader in (read, PEERS[path.suffix]):
        start = time.process_time()
        reader(path)
        seconds.append(time.process_time() - start)
    megabytes = path.stat().st_size / 1e6
    print(f"{what:<32}{megabytes:6.1f} MB {seconds[0]:6.2f} s; the library {seconds[1]:5.2f} s")


def read_frames(path):
    return read_vectors(Document.read(path), [1000], "LLRs")


def main() -> None:
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        for suffix, rows in [(".csv", 200), (".npy", 200), (".xlsx", 10)]:
            for shape in [(rows, 2000), (10 * rows, 2000)]:
                matrix = np.ma.MaskedArray(rng.integers(256, size=shape), rng.random(shape) < 0.5)
                write_matrix(path := Path(folder, "grid" + suffix), matrix)
                report(f"{shape[0]:,} x {shape[1]:,} grid, {suffix}", path)
        for suffix in (".csv", ".mtx"):
            for size, count in [(10_000, 450_000), (100_000, 4_500_000)]:
                rows, cols = np.divmod(rng.choice(size**2, count, replace=False), size)
                path = Path(folder, "list" + suffix)
                write_entries(path, rows, cols, rng.integers(256, size=count), (size, size))
                report(f"{size:,} x {size:,} list, {suffix}", path)
        for count in (100, 1000):
            np.savetxt(path := Path(folder, "frames.txt"), rng.normal(size=(count, 1000)), "%.6f")
            report(f"{count:,} frames of 1,000 LLRs", path, read_frames)
            graph = nx.gnp_random_graph(1000, count / 10**4, seed=0, directed=True)
            nx.write_edgelist(graph, path := Path(folder, "graph.edges"), data=False)
            report(f"{graph.size():,} edges", path, IndexCoding.read)


if __name__ == "__main__":
    main()
