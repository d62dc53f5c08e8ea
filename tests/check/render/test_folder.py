import json
from pathlib import Path

import pytest

from rbmcheck.render import Figure, Section, Table, write_report
from rbmcheck.render._folder import prepare_folder

SAVED = Path(__file__).with_name("saved") / "results-v1.json"


def write(folder, *names, value=1, title="Report"):
    tables = [Table("table", "Table", "", [{"x": value}])]
    return write_report(folder, [Section(name, name, "", tables) for name in names], title=title)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("renames", range(9))
@pytest.mark.parametrize("after", [False, True])
def test_an_interrupt_at_any_rename_leaves_the_earlier_report(
    tmp_path, monkeypatch, renames, after
):
    write(tmp_path, "kept", "dropped")
    before = contents(tmp_path)
    replace, calls = Path.replace, iter(range(100))

    def interrupted(source, target):
        now = next(calls) == renames
        if after or not now:
            replace(source, target)
        if now:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, "kept", "new", value=2)
    assert contents(tmp_path) == before


def test_a_figure_that_fails_leaves_the_earlier_report(tmp_path):
    write(tmp_path, "a")
    before = contents(tmp_path)
    with pytest.raises(ZeroDivisionError):
        write_report(
            tmp_path, [Section("a", "", "", [Figure("f", "", "", lambda _: 1 / 0)])], title=""
        )
    assert contents(tmp_path) == before


def test_only_our_own_unedited_files_are_removed(tmp_path):
    write(tmp_path, "a", "b", "c")
    (tmp_path / "b/notes.txt").write_text("mine")
    (tmp_path / "b/table.tex").write_text("edited")
    write(tmp_path, "a")
    assert {path.name for path in (tmp_path / "b").iterdir()} == {"notes.txt", "table.tex"}
    assert not (tmp_path / "c").exists()


def test_different_reports_can_take_turns_in_a_folder(tmp_path):
    write(tmp_path, "a", title="One")
    write(tmp_path, "b", title="Two")
    write(tmp_path, "a", title="One", value=5)
    assert (tmp_path / "b/table.csv").exists()
    assert "| 5 |" in (tmp_path / "a/table.md").read_text()


@pytest.mark.parametrize("name", ["index.html", "index.md", "results.json", "a/table.csv", "a"])
def test_a_users_file_in_the_way_is_refused(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("[1, 2]")
    before = contents(tmp_path)
    with pytest.raises(ValueError, match="in the way"):
        write(tmp_path, "a")
    assert contents(tmp_path) == before


def test_the_refusal_can_come_before_the_work(tmp_path):
    (tmp_path / "index.html").write_text("my site")
    with pytest.raises(ValueError, match=r"index\.html"):
        prepare_folder(tmp_path)


def test_a_folder_of_schema_1_is_still_recognised(tmp_path):
    (tmp_path / "results.json").write_bytes(SAVED.read_bytes())
    (tmp_path / "index.html").write_text("the earlier page")
    assert "Fresh" in write(tmp_path, "Fresh").read_text()


def test_a_folder_of_a_later_schema_is_left_alone(tmp_path):
    record = json.loads(SAVED.read_text()) | {"schema_version": 2}
    (tmp_path / "results.json").write_text(json.dumps(record))
    before = contents(tmp_path)
    with pytest.raises(ValueError, match="has schema version 2, but this release reads version 1"):
        write(tmp_path, "a")
    assert contents(tmp_path) == before


def test_a_damaged_list_removes_nothing_outside_the_folder(tmp_path):
    folder = write(tmp_path / "out", "a").parent
    record = json.loads((folder / "results.json").read_text())
    (tmp_path / "copy.csv").write_bytes((folder / "a/table.csv").read_bytes())
    record["files"]["../copy.csv"] = record["files"]["a/table.csv"]
    (folder / "results.json").write_text(json.dumps(record))
    write(folder, "b")
    assert (tmp_path / "copy.csv").exists()


def test_files_are_made_in_their_own_folder_whose_permissions_windows_gives_them(
    tmp_path, monkeypatch
):
    replace, folders = Path.replace, []

    def spy(source, target):
        folders.append((source.parent, target.parent))
        replace(source, target)

    monkeypatch.setattr(Path, "replace", spy)
    write(tmp_path, "a")
    assert {made == kept for made, kept in folders} == {True}
