"""`second_gpu.py ARGUMENTS`: the command line, with an emulated GPU in each Ray actor that has one.

Only for `isolation.run_isolated`.
"""

import sys

from archive.specs import OnEmulatedGpu

from chordnet.archive import output_spec
from chordnet.cli import main

if __name__ == "__main__":
    output_spec.OutputSpec = OnEmulatedGpu
    sys.exit(main())
