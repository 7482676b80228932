"""The `parawave` command."""

import signal
import sys

from . import _native


def main() -> int:
    # Python's own handler would wait for the run to end.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["parawave", *sys.argv[1:]])
