"""Run every benchmark that asv finds, once and at a small size. No time is judged."""

import math
import os
import sys
import traceback

from tools._shared import discover, matching, parser


def main() -> int:
    pattern = parser(__doc__).parse_args().filter
    os.environ["RBM_BENCH_SMALL"] = "1"
    runs = discover()
    names, broken = matching(runs, pattern), 0
    for name in names:
        benchmark, case = runs[name]
        # A skip is broken too, since the working tree has every sampler.
        try:
            value = benchmark.func(case)
            if value is not None and not math.isfinite(value):
                raise ValueError(f"the figure is {value}")
        except Exception:
            print(f"BROKEN {name}\n{traceback.format_exc()}", file=sys.stderr)
            broken += 1
    print(f"{len(names) - broken} benchmarks ran, {broken} broken")
    return 1 if broken else 0


if __name__ == "__main__":
    sys.exit(main())
