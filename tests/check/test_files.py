import json
import os

import numpy as np
import pytest

from rbmcheck._io._files import open_whole, provenance, to_json, write_whole


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "new" / "result.txt"
    write_whole(path, "√old")

    def interrupted():
        with open_whole(path) as stream:
            stream.write(b"half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert path.read_text(encoding="utf-8") == "√old"
    assert list(path.parent.iterdir()) == [path]


def test_links_and_permissions_survive(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(mode=0o600)
    link.symlink_to(target)
    write_whole(link, b"new")
    assert link.is_symlink()
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == (b"new", 0o600)


def test_a_named_pipe_is_written_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_whole(pipe, "through")
    assert os.read(reader, 99) == b"through"
    os.close(reader)
    assert pipe.is_fifo()


def test_impossible_places_are_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match="is a folder"):
        write_whole(tmp_path, "")
    with pytest.raises(ValueError, match="a file is in the way"):
        write_whole(tmp_path / "file" / "result", "")


def test_json_has_no_special_tokens():
    text = to_json({"x": np.array([np.nan, np.inf, -np.inf, 1e-300]), "n": np.int64(3)})
    assert json.loads(text) == {"x": [None, "Infinity", "-Infinity", 1e-300], "n": 3}


def test_provenance_has_the_documented_keys():
    record = provenance(7)
    assert set(record) == {"schema_version", "package_version", "seed", "machine"}
    assert (record["schema_version"], record["seed"]) == (1, 7)


@pytest.mark.parametrize("mode", ["ab", "wb"])
def test_a_file_that_the_shell_opened_is_added_to(tmp_path, mode):
    with (tmp_path / "log").open(mode, buffering=0) as log:
        log.write(b"before ")
        write_whole(f"/dev/fd/{log.fileno()}", "result")
        log.write(b" after")
    assert (tmp_path / "log").read_text() == "before result after"


def test_standard_output_is_added_to(capfd):
    print("before")
    write_whole("/dev/stdout", "result")
    assert capfd.readouterr().out == "before\nresult"
