import json

from rbmcheck.cli import main

MODELS = 500  # About a minute on one core.


def test_generated_models_are_right_or_refused(capsys):
    status = main(["validate", f"--generated={MODELS}", "--workers=1", "--json"])
    run = json.loads(capsys.readouterr().out)
    failed = [row for row in run["generated"] if not row["passed"]]
    assert {row["name"]: (row["simplest"], row["message"]) for row in failed} == {}
    # Neither refusing every model nor judging none may pass.
    assert run["counts"]["right"] >= 0.9 * MODELS
    assert status == 0
