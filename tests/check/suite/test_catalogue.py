import json

from rbmcheck.cli import main
from rbmcheck.suite._mutants import all_mutants


def test_every_sampler_follows_its_laws(capsys):
    """This is `rbm validate --level quick`."""
    status = main(["validate", "--level", "quick", "--json"])
    checks = json.loads(capsys.readouterr().out)["checks"]
    assert {row["name"]: row["message"] for row in checks if not row["passed"]} == {}
    assert any(row["reject"] for row in checks)
    assert status == 0


def test_there_are_enough_mutants():
    assert len(all_mutants()) >= 30
