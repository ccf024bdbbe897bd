"""The `fwi` command."""

import signal
import sys

from . import _native


def main() -> int:
    """Runs the program on the process's command line, and returns its status."""
    # Python's own handler only takes note of Ctrl-C, and the program never asks.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["fwi", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
