import os
import signal
import subprocess
import sys

import pytest

import rbmcheck
from rbmcheck.cli import main

# `rbm validate`, with a catalogue that says when it has started and then takes very long.
ENDLESS = """
import sys
from rbmcheck import cli, laws
from rbmcheck.suite import Check, _validation

def draw(size, rng):
    print("started", flush=True)
    while True:
        rng.random(size)

_validation.all_checks = lambda: [Check("a", draw, laws.Normal), Check("b", draw, laws.Normal)]
sys.exit(cli.main())
"""


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], text=True, timeout=120, **options)


def test_help_lists_every_command_and_loads_nothing_heavy():
    done = python("-X", "importtime", "-m", "rbmcheck", "--help", capture_output=True, check=True)
    listed = [line.split()[0] for line in done.stdout.partition("Commands:\n")[2].splitlines()]
    assert "..." not in done.stdout.partition("Commands:")[2]
    assert listed == ["validate", "check", "record", "study", "report", "history", "sample", "plan"]
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numba", "pandas", "matplotlib", "scipy"}


def test_a_figure_needs_no_home_folder(tmp_path):
    draws, figure = tmp_path / "draws.txt", tmp_path / "figure.png"
    draws.write_text("0.31\n0.72\n0.15\n")
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("MPL", "XDG"))}
    environment["HOME"] = str(draws / "home")  # Not even root can make a folder inside a file.
    words = ["check", str(draws), "--law=uniform", f"--figure={figure}"]
    done = python("-m", "rbmcheck", *words, capture_output=True, env=environment)
    assert (done.returncode, done.stderr) == (0, "")
    assert figure.read_bytes().startswith(b"\x89PNG")


def test_every_documented_subpackage_is_an_attribute():
    program = "import rbmcheck as r; r.suite.load_run, r.studies.load, r.papers, r.render.Table"
    assert python("-c", program).returncode == 0


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"rbmcore {rbmcheck.__version__}\n"


@pytest.mark.parametrize("words", ["valdate", "--nope", "check", "validate --seed x", "validate x"])
def test_usage_errors_take_one_line(capsys, words):
    assert main(words.split()) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert "--help" in err


def test_our_own_crash_is_not_a_verdict(capsys, monkeypatch):
    monkeypatch.setattr("rbmcheck.suite.validate", lambda *_, **__: {}["key"])
    assert main(["validate"]) == 70
    assert "KeyError" in capsys.readouterr().err


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = python("-m", "rbmcheck", "--version", stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


@pytest.mark.parametrize(
    ("number", "said"), [(signal.SIGINT, "rbm: interrupted\n"), (signal.SIGTERM, "")]
)
def test_a_signal_stops_the_run_and_leaves_no_file(tmp_path, number, said):
    command = [sys.executable, "-c", ENDLESS, "validate", "--out=.", "--junit=junit.xml"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A job in the background inherits a SIGINT that is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert process.stdout.readline() == "started\n"
            process.send_signal(number)
            assert process.communicate(timeout=60) == ("", said)
        finally:
            process.kill()
    assert process.returncode == 128 + number
    assert not list(tmp_path.iterdir())


# Ctrl-C arrives while a module loads, and that module may turn it into an error of its own.
EARLY = """
import signal, sys

class Finder:
    def find_spec(self, name, *_):
        if name == sys.argv[1]:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                if name != "numpy":
                    raise
            raise ImportError("could not load")

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder())
from rbmcheck.cli import main
sys.exit(main(["plan", "--example"]))
"""


@pytest.mark.parametrize("module", ["rbmcheck.cli._signals", "typer", "numpy"])
def test_ctrl_c_while_loading(module):
    done = python("-c", EARLY, module, capture_output=True)
    assert (done.returncode, done.stderr) == (130, "rbm: interrupted\n")


@pytest.mark.parametrize("command", ["validate", "check", "record", "study", "sample", "plan"])
def test_an_option_given_twice_is_refused(command, capsys):
    assert main([command, "--seed", "1", "--seed=2"]) == 2
    assert "--seed is given twice" in capsys.readouterr().err
