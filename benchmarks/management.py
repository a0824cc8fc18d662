"""Time each management rule on the halibut stock: 1,000 replicates of 50 years.

    python benchmarks/management.py [--replicates N]

The first rule's time includes compiling. Exits with 1 if a rule takes more than 30 s.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

from assess.files.config import ConfigFile
from assess.simulation.management import run

CONFIG = Path(__file__).parents[1] / "assess/example/configs/halibut-rules.toml"
MOST_SECONDS = 30


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    replicates = parser.parse_args().replicates
    file = ConfigFile.read(CONFIG)
    feedback = file.document["feedback"] | {"replicates": replicates}
    print(f"{replicates:,} replicates of {feedback['years']} years, in weekly steps")
    slowest = 0.0
    for rule in file.document["rule"]:
        alone = replace(file, document=file.document | {"feedback": feedback, "rule": [rule]})
        start = time.perf_counter()
        catch = run(alone).tables["rules"]["mean_catch"].item()
        seconds = time.perf_counter() - start
        print(f"{rule['kind']:<20}{seconds:6.1f} s   mean catch {catch:.1f}")
        slowest = max(slowest, seconds)
    raise SystemExit(slowest > MOST_SECONDS)


if __name__ == "__main__":
    main()
