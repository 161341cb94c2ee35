"""Copy a measured run's ledger and headline plots to results/. `make results` runs it.

Usage: python -m benchmarks.publish_ledger RUN_FOLDER RESULTS_FOLDER
"""

import json
import shutil
import sys
from pathlib import Path

from fitbench.papers.ledger_tables import ledger_markdown

PLOTS = {
    "yang-zhu-2021-refit-deviation-pressure": "yang-zhu-deviations",
    "yang-zhu-2021-refit-isotherms-density": "yang-zhu-isotherms",
    "khosharay-2016-n-pentane-n-octane-rule1-isotherms-pressure": "khosharay-isotherms",
}


def main(run: Path, results: Path) -> None:
    ledger = json.loads((run / "ledger.json").read_text(encoding="utf-8"))
    kinds = {each["name"]: each["kind"] for each in ledger["datasets"]}
    if any(kinds.get(name) != "measured" for name in ("schley-2004", "barrufet-1999", "propane-compilation")):
        sys.exit("results/ holds the run on measured data. Run `fitbench data fetch` first.")
    shutil.copyfile(run / "ledger.json", results / "ledger.json")
    # Without links: the fits that they lead to hold other people's points.
    (results / "ledger.md").write_text(ledger_markdown(ledger, links=False), encoding="utf-8")
    for name, short in PLOTS.items():
        shutil.copyfile(run / "plots" / f"{name}.png", results / f"{short}.png")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:3]))
