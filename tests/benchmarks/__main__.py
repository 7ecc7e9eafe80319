"""Runs the benchmarks named on the command line, or all, each in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

scripts = {
    p.stem.removeprefix("bench_"): p for p in sorted(Path(__file__).parent.glob("bench_*.py"))
}
if unknown := set(sys.argv[1:]) - set(scripts):
    sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(scripts)}")
path = [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")]  # the models that tests share
env = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, path))}
failed = []
for name in sys.argv[1:] or scripts:
    print(f"\n=== {name}", flush=True)
    if subprocess.run([sys.executable, "-u", scripts[name]], check=False, env=env).returncode:
        failed.append(name)
sys.exit(f"these did not finish: {', '.join(failed)}" if failed else 0)
