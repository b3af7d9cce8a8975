"""The same as `chordnet infer`."""

import sys

from chordnet.cli import main

if __name__ == "__main__":
    sys.exit(main(["infer", *sys.argv[1:]]))
