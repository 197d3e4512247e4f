import pytest
import typer
from typer.testing import CliRunner

from fracfit._cli.data import data
from fracfit._errors import FracfitError
from fracfit._loaders.frames import load_data, load_series
from fracfit._report.data import data_figure


def run(*arguments):
    app = typer.Typer()
    app.command()(data)
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_values_go_to_stdout_and_the_account_to_stderr():
    result = run("bundled", "--country", "it", "--start", "2020-06-18", "--end", "2020-06-20")
    assert result.stdout == "date,value\n2020-06-18,331\n2020-06-20,264\n"
    for part in ("Source: bundled", "SHA-256: ", "Population: 60,461,828", "-148 on 2020-06-19"):
        assert part in result.stderr


def test_options_settle_a_file(tmp_path):
    (tmp_path / "a.csv").write_text("am;Summe\n01.02.2021;1.000\n02.02.2021;1.250\n")
    options = "--column", "Summe", "--date-format", "dmy", "--decimal", ",", "--cumulative"
    assert run(str(tmp_path / "a.csv"), *options).stdout == "date,value\n2021-02-02,250\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contry": "Italy"}, "Did you mean 'country'"),
        ({"interval": "hour"}, "'month' or 'year'"),
        ({"kind": "x"}, "flow"),
    ],
)
def test_a_bad_option_is_one_error(options, message):
    with pytest.raises(FracfitError, match=message):
        load_data("bundled", **options)


def test_the_plot_marks_what_was_left_out(tmp_path):
    counts = [410, 620, 905, -3, 1340, "", 1810, 1700, 0, 3750, 1410, 1120, 0, 0]
    (tmp_path / "a.csv").write_text("day,new_cases\n" + "".join(f"{day},{n}\n" for day, n in enumerate(counts, 1)))
    (ax,) = data_figure(load_series(tmp_path / "a.csv", "new_cases", None, {}), "new_cases").axes
    marked = {line.get_label(): line.get_xdata().tolist() for line in ax.lines if line.get_label() != "read"}
    assert marked == {
        "read, but probably no report": [9],
        "left out: negative": [4],
        "left out: zeros that stand for no report": [13, 14],
        "left out: empty": [6],
    }
    run(str(tmp_path / "a.csv"), "--plot", str(tmp_path / "a.png"))
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_chart_of_deaths_needs_no_series(tmp_path):
    (tmp_path / "a.csv").write_text("Entity,Code,Week,Weekly mpox deaths\nPeru,PER,2026-W22,9\nPeru,PER,2026-W23,4\n")
    assert run(str(tmp_path / "a.csv")).stdout == "date,value\n2026-05-31,9\n2026-06-07,4\n"
    with pytest.raises(FracfitError, match="new_cases"):
        run(str(tmp_path / "a.csv"), "--series", "new_cases")


def test_a_chart_of_other_counts_is_read_under_its_own_name(tmp_path):
    (tmp_path / "a.csv").write_text("Entity,Code,Week,ICU admissions\nPeru,PER,2026-W22,90\nPeru,PER,2026-W23,40\n")
    result = run(str(tmp_path / "a.csv"), "--no-cumulative")
    assert result.stdout == "date,value\n2026-05-31,90\n2026-06-07,40\n"
    assert "new_cases" not in result.stderr
