import json
import shlex
import sys

import numpy as np

from rbmcheck import Baseline, check
from rbmcheck.cli import main


def test_columns_of_a_file_are_recorded_aloud(tmp_path, capsys):
    draws, out = tmp_path / "draws.csv", tmp_path / "new" / "b.json"
    x = np.random.default_rng(0).normal(size=(4000, 3))
    np.savetxt(draws, x[:2000], delimiter=",", header="a,b,c", comments="")
    words = ["record", str(draws), "--column", "a", "--column", "c", "--out", str(out)]
    assert main(words) == 0
    assert "recorded" in capsys.readouterr().out
    assert check(x[2000:, :2], Baseline.load(out), rng=0)
    assert not check(x[2000:, [0, 0]], Baseline.load(out), rng=0)
    assert main([*words, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["replaced"]


def test_a_program_is_recorded(tmp_path):
    code = "import random; random.seed({seed}); [print(random.random()) for _ in range({size})]"
    run, out = shlex.join([sys.executable, "-Sc", code]), tmp_path / "b.json"
    assert main(["record", "--run", run, "--size", "2000", "--out", str(out)]) == 0
    assert Baseline.load(out).size == 2000
    assert check(lambda size, rng: rng.random(size), Baseline.load(out), 2000, 0)


def test_bad_input_leaves_files_as_they_were(tmp_path, capsys):
    draws, out, text = tmp_path / "draws.txt", tmp_path / "b.json", "1.5\n" * 50 + "nan\n"
    draws.write_text(text)
    out.write_text("old")
    for target, cause in ((out, "NaN"), (draws, "would replace the input")):
        assert main(["record", str(draws), "--out", str(target)]) == 2
        assert cause in capsys.readouterr().err
    assert (draws.read_text(), out.read_text()) == (text, "old")
