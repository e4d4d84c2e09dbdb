import csv
import os

import pandas as pd
import pytest

from episweep.store.atomic import replacing, share, write_text
from episweep.store.tables import write_csv


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with pytest.raises(OSError), replacing(path) as aside:
        aside.write_text("ne")
        raise OSError
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_reader_keeps_the_file_that_it_opened(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with path.open() as held:
        write_text(path, "new")
        assert (held.read(), path.read_text()) == ("old", "new")


def test_a_folder_is_replaced_whole(tmp_path):
    write_text(tmp_path / "figures" / "stale.png", "")
    with replacing(tmp_path / "figures") as aside:
        write_text(aside / "fresh.png", "")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["figures", "fresh.png"]


def test_files_are_copied_where_links_are_not_allowed(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    write_text(tmp_path / "a" / "b" / "c.txt", "text")
    share(tmp_path / "a", tmp_path / "copy")
    assert (tmp_path / "copy" / "b" / "c.txt").read_text() == "text"


def test_text_in_a_table_is_never_a_formula(tmp_path):
    texts = ["=1+1", " @SUM(A1)", "-β", "a\r=2", "plain, with a comma"]
    write_csv(pd.DataFrame({"+name": texts, "value": [-1.5] * 5}), tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as file:
        names, values = zip(*csv.reader(file), strict=True)
    assert names == ("'+name", "'=1+1", "' @SUM(A1)", "'-β", "a\n=2", "plain, with a comma")
    assert set(values[1:]) == {"-1.5"}
