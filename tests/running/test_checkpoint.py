import math

import pytest

from compose.base.errors import ModelError
from compose.running.checkpoint import Checkpoint

RECORDS = {"distance": 0.1 + 0.2, "failed": math.inf, "run": ["line\nbreak", {"é": None}]}


def test_a_file_cut_at_any_byte_keeps_its_whole_records_and_takes_more(tmp_path):
    path, ends = tmp_path / "journal", {}
    for key, value in RECORDS.items():
        Checkpoint(path).put(key, value)
        ends[key] = path.stat().st_size
    whole = path.read_bytes()
    for size in range(len(whole) + 1):
        path.write_bytes(whole[:size])
        Checkpoint(path).put("later", 1)
        reopened = Checkpoint(path)
        assert reopened.get("later") == 1
        for key, value in RECORDS.items():
            assert reopened.get(key) == (value if ends[key] <= size else None)


def test_another_file_is_left_alone(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(ModelError, match="not a checkpoint"):
        Checkpoint(tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"
