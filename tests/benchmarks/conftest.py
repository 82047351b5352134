import sys
from pathlib import Path

# The benchmarks are scripts, not an installed package, so they are imported as Python runs them.
sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks"))
