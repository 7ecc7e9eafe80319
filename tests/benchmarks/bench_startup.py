"""How long the command takes from a cold process, with the compile cache warm."""

import subprocess
import sys
from pathlib import Path

from measuring import median_seconds, verdict

DEMO = Path(__file__).parents[2] / "docs/examples/demo.csv"


def main():
    for arguments, target in ((["--help"], 0.5), (["complete", str(DEMO), "--field", "5"], 3)):
        command = [Path(sys.executable).with_name("fgraph"), *arguments]
        seconds = median_seconds(
            lambda c=command: subprocess.run(c, capture_output=True, check=True)
        )
        print(f"  {arguments[0]}: {seconds:.2f} s (target {target}: {verdict(seconds < target)})")


if __name__ == "__main__":
    main()
