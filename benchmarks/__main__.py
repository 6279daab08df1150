"""Runs one script: `python benchmarks speed/ratios`, `python benchmarks studies/rounding`.

Started like this, the scripts share `report`, and the source folder cannot hide the
installed package.
"""

import runpy
import sys

if len(sys.argv) < 2:
    sys.exit(__doc__)
script = sys.argv.pop(1).removesuffix(".py").replace("/", ".")
runpy.run_module(script, run_name="__main__", alter_sys=True)
