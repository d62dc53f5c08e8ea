"""Run asv on some commits, keep the results in `results`, and publish its site."""

import re
import subprocess
import sys

from asv.machine import MachineCollection

from tools._shared import FOLDER, discover, machine, matching, parser, resolve


def asv(*arguments: str, feed: str | None = None) -> int:
    command = [sys.executable, "-m", "asv", *arguments]
    return subprocess.run(command, cwd=FOLDER, input=feed, text=True).returncode


def main() -> int:
    options = parser(__doc__)
    options.add_argument("commits", nargs="+", help="commits, or ranges such as v0.1..HEAD")
    arguments = options.parse_args()
    hashes, hardware, found = resolve(arguments.commits), machine(), discover()
    wanted = (found[label] for label in matching(found, arguments.filter))
    names = "|".join(re.escape(f"{benchmark.name}({case!r})") for benchmark, case in wanted)
    # `asv machine` would drop every field that equals its own guess.
    MachineCollection.save(hardware["machine"], hardware)
    run = ["run", "HASHFILE:-", "--no-pull", "--show-stderr", f"--machine={hardware['machine']}"]
    ran = asv(*run, f"--bench={names}", feed="\n".join(hashes))
    published = asv("publish", "--no-pull")
    if not published:
        print("The site is in asv_benchmarks/.asv/html. Serve it with `asv preview`.")
    return ran or published


if __name__ == "__main__":
    sys.exit(main())
