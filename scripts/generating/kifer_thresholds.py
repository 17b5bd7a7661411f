"""Simulate the thresholds for the kifer detector's defaults, with each statistic, and write them into the package."""

import json
from pathlib import Path

from krimpstream.detectors import kifer
from krimpstream.detectors.kifer.statistics import STATISTICS
from krimpstream.detectors.kifer.thresholds import key_of, simulated_threshold

if __name__ == "__main__":
    tests = [test for name in STATISTICS for test in kifer.Kifer(statistic=name)._tests()]
    thresholds = {key_of(test): simulated_threshold(test) for test in tests}
    Path(kifer.__file__).with_name("thresholds.json").write_text(json.dumps(thresholds, indent=1) + "\n", "ascii")
