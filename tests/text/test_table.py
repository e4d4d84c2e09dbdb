import pytest

from episweep.text.tables.cells import Sheet
from episweep.text.tables.table import read_table
from models import problems, written

CLEAN = "beta,N\n0.5,1200\n1.25,30000\n"


def read(tmp_path, content, wanted=("beta", "N"), **keys):
    table = read_table(Sheet.read(written(tmp_path, content, "table.csv")), wanted, **keys).values
    return {name: column.tolist() for name, column in table.items()}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        "beta;N\n0,5;1200\n1,25;30000\n",
        "sep=;\nbeta;N\n0,5;1.200\n1,25;30.000\n",
        "beta;N\n5,0E-01;1 200\n1,25;30\u202f000\n",
        'beta,N\n"0,5",1200\n"1,25",30000\n',
        'beta,N\n50%,"1,200"\n1.25,"30,000"\n',
        "Draws of beta, 2020,,\n,,\n Beta , n ,\n0.5,1200,\n\n,,\n1.25,30000,\n",
        '"","beta","N"\n"1",0.5,1200\n"2",1.25,3e+04\n',
        '"beta" "N"\n"1" 0.5 1200\n"7" 1.25 30000\n',
        "beta,N\n1,0.5,1200\n2,1.25,30000\n",
        ',N,note,beta\n0,1200,"a, b",0.5\n1,30000,NA,1.25\n',
        "# beta N\n5.0e-01 1.2e+03\n1.25e+00 3.0e+04\n",
        "# seed = 1\n" * 50
        + "lp__,beta,N\n# Adaptation\n# 1, 2, 3\n-7,0.5,1200\n-8,1.25,30000\n#\n",
        "beta,N,café\n1/2,1200,é\n1.25,30000,\n".encode("cp1252"),
    ],
)
def test_each_form_gives_the_clean_file(tmp_path, content):
    assert read(tmp_path, content) == {"beta": [0.5, 1.25], "N": [1200, 30000]}


def test_one_column_with_decimal_commas(tmp_path):
    assert read(tmp_path, "beta\n0,5\n1,25\n", ["beta"]) == {"beta": [0.5, 1.25]}


def test_case_tells_columns_apart_where_it_must(tmp_path):
    assert read(tmp_path, "n,N\n1,−2\n", ["N", "n"]) == {"N": [-2], "n": [1]}
    assert read(tmp_path, "n,x\n1,2\n", ["N", "n"], all_needed=False) == {"n": [1]}


@pytest.mark.parametrize(
    ("content", "line", "words"),
    [
        ("beta;N\n1,250;1200\n", 2, "ambiguous"),
        ("beta;N\n0,5;1\n0.5;1\n", 2, "decimal comma"),
        ("beta,N\n0,5,1200\n1,25,30000\n", 2, "semicolons"),
        ("beta,N\n0.5,1\nNA,2\n", 3, "column 'beta': 'NA'"),
        ("beta,N\n#DIV/0!,1\n0.5,2\n", 2, "#DIV/0!"),
        ("beta,N\n0.5,\n", 2, "empty"),
        ("beta,N\n0.5,1\n0.5\n", 3, "this row has 1"),
        ("beta,N\n2020-01-02,1\n", 2, "not a finite number"),
        ("betta,N\n0.5,1\n", 1, "Did you mean 'betta'?"),
        ("Beta,BETA,N\n1,2,3\n", 1, "which column"),
        ("beta,N\n", 1, "no rows"),
        ("id,beta,N\na,1,2\nTotal,1,2\n", 3, "summary"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, content, line, words):
    problem = problems(read, tmp_path, content)[0]
    assert (problem.line, words in str(problem)) == (line, True)


def test_a_summary_with_a_row_for_each_parameter_is_named(tmp_path):
    content = "variable,mean,sd\nbeta,0.5,0.1\nN,1200,30\n"
    assert "as a summary has" in problems(read, tmp_path, content, all_needed=False)[0].cause


def test_a_fill_code_warns(tmp_path):
    table = read_table(Sheet.read(written(tmp_path, "beta\n0.5\n-999\n", "t.csv")), ["beta"])
    assert "-999 under 'beta'" in table.warnings[0].cause
