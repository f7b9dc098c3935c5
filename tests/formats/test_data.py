import numpy as np
import pandas as pd
import pytest

from compose.base.errors import ModelError, ModelWarning, UsageError
from compose.formats.tables.data import Wanted, read_data

CLEAN = "time,S,I\n0,990,0.5\n1.5,1200.25,\n3,800,-2\n"
EXPECTED = {"time": [0, 1.5, 3], "S": [990, 1200.25, 800], "I": [0.5, np.nan, -2]}
OBSERVABLES = Wanted(["S", "I", "R"], required=False)


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(content, wanted=OBSERVABLES, decimal=None):
        (tmp_path / "d.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        found = read_data("d.csv", wanted, decimal)
        return {"time": found.times, **found.series}

    return call


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Cases in 2020, by day; S and I\n\nSource: our lab,,\n" + CLEAN,
        "# exported, time unknown\n" + CLEAN + "# end\n",
        CLEAN.replace("time,S,I", " TIME , s ,i"),
        CLEAN.replace("time", "Time (days)"),
        CLEAN.replace("time", "week"),
        "# " + CLEAN,
        CLEAN.replace("\n", ",\n\n,,,\n"),
        CLEAN.replace(",\n", ",N/A\n").replace("-2", "\u22122") + "4,NA,-\n",
        CLEAN.replace(",\n", "\ntime,S,I\n"),
        'I,S,t\n-2,800,3\n"0,5",990,0\n,"1.200,25","1,5"',
        CLEAN.replace("1200.25", '"1,200.25"'),
        "time;S;I\n0;990;5E-1\n1,5;1\xa0200,25;\n3;800;-2",
        "time   S   I\n0    990  0.5\n1.5 1200.25 NA\n3 800 -2\n",
        ",run,time,S,I\n0,0,0,990,0.5\n1,0,1.5,1200.25,nan\n2,0,3,800,-2\n",
    ],
)
def test_files_as_people_save_them_read_as_the_clean_one(read, content):
    np.testing.assert_equal(read(content), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time;S\n1;1.234", r"d.csv:2:3: '1.234' could be 1.234 or 1234; say which with --decimal"),
        ('time,S\n1,"1,234"', "could be 1.234 or 1234"),
        ("time;S\n1,5;2.5", "'2.5' is not a number in a file with a decimal comma"),
        ("time,S\n1,2\n2,3,5", "d.csv:3:1: this row has 3 cells.*decimal comma"),
        ("time,S\n1,2\n2,many", "d.csv:3:3: 'many' is not a finite number"),
        ("time,S\n1,2\n#VALUE!,3", "'#VALUE!' is not a finite number"),
        ("time,S\n1,12%", "percentage"),
        ("time,S\n1,1e999", "not a finite number"),
        ("time,S\n2020-03-01,2", "give a date"),
        ("time,S\n1,2\n,3", "d.csv:3:1: this row has no time"),
        ("time,S\n-1,2", "before the model starts"),
        ("time,S,S\n1,2,3", "columns 2 and 3 are both named S"),
        ("time,S,I\n1,2,", "no values for I"),
        ("time,cases\n1,2", "use --match"),
        ("week,ward,S\n1,2,3", "name it with --time"),
        ('time,S,note\n1,2,"open\n2,3,x\n', "d.csv:2:1: .*never closed"),
        ("day,S\n01/03/2020,5%\n02/03/2020,10%", "d.csv:2:1: '01/03/2020' is not a finite number; give a date"),
        ("1,2\n3,4", "found no table"),
        ("time,S\n", "found no table"),
        ("", "found no table"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, content, message):
    with pytest.raises(ModelError, match=f"(?s){message}"):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    assert [read("time;S\n1;1.234", decimal=mark)["S"][0] for mark in ".,"] == [1.234, 1234]
    assert read("week,ward,S\n1,2,3", Wanted(["S"], True, "Ward"))["time"] == [2]


def test_letter_case_matters_only_where_it_must(read):
    assert read("time,s,S\n1,2,3", Wanted(["S", "s"], False)) == {"time": [1], "S": [3], "s": [2]}
    assert read("time,T\n1,2", Wanted(["T"], False)) == {"time": [1], "T": [2]}
    with pytest.raises(ModelError, match="could be Ab or AB"):
        read("time,ab\n1,2", Wanted(["Ab", "AB"], False))


def test_columns_left_out_are_reported(read):
    with pytest.warns(ModelWarning, match="not fitted: note"):
        assert read("time,S,note\n1,2,fine") == {"time": [1], "S": [2]}


def test_tables_read_as_files_do():
    for table in (EXPECTED, pd.DataFrame(EXPECTED).set_index("time")):
        found = read_data(table, OBSERVABLES)
        np.testing.assert_equal({"time": found.times, **found.series}, EXPECTED)
    with pytest.raises(UsageError, match="table of numbers"):
        read_data({"time": [1], "S": ["many"]}, OBSERVABLES)
