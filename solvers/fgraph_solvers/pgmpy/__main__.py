"""The child process of the solver: a job on standard input, and its answer on standard output."""

import json
import sys

from fgraph_solvers.pgmpy.job import Job, answer

if __name__ == "__main__":
    json.dump(answer(Job(*json.load(sys.stdin))), sys.stdout)
