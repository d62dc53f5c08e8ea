"""The `rbm` command.

This module loads next to nothing, so that a Ctrl-C in the first moments is already handled.
"""

import sys
from collections.abc import Sequence

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `rbm` with `arguments`, by default those of the process, and return its exit status.

    The status is 0 if all passed, 1 if a check failed and 2 for bad input.
    """
    try:
        from rbmcheck.cli._signals import unwinding_on_signals

        with unwinding_on_signals():
            from rbmcheck.cli._main import run

            return run(list(sys.argv[1:] if arguments is None else arguments))
    except KeyboardInterrupt:
        print("rbm: interrupted", file=sys.stderr)
        return 130  # as a shell reports SIGINT
    except Exception:
        import traceback

        traceback.print_exc()
        print("rbm: this is a bug in rbmcore, not a verdict", file=sys.stderr)
        return 70  # Python's own status for a crash is 1, which here means that a check failed.
