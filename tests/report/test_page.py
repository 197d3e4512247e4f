import io
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from browser import check_page
from matplotlib.image import imread
from PIL import Image

import fracfit
from fracfit._report import figures, images
from fracfit._report.equations import equations_section
from fracfit._report.images import rendered
from fracfit._report.notebook import result_html
from fracfit._report.page import Bullets, Facts, Page, Picture, Section, Table

HOSTILE = '"><script>alert(1)</script> $x_$ {{ 7*7 }} `fracfit <b>`'


def picture(name, label="a"):
    figure, (ax,) = figures.panels(height=1.5)
    figures.forest(ax, [figures.literal("a"), label], [1, None], [0, None], [2, None], reference=1)
    return Picture(name, figure, label, label)


def saved(page, folder):
    (folder / "report.html").write_text(page.html(), encoding="utf-8")
    return folder / "report.html"


def test_users_text_stays_text_everywhere(tmp_path):
    table = Table(pd.DataFrame({HOSTILE: [HOSTILE]}), HOSTILE)
    blocks = [HOSTILE, Bullets([HOSTILE]), Facts({"label": HOSTILE}), table, picture("a", HOSTILE)]
    page = Page(HOSTILE + "w" * 200, [HOSTILE], [HOSTILE], [Section(HOSTILE, blocks)], HOSTILE)
    assert check_page(saved(page, tmp_path)).count('"><script>alert(1)</script> $x_$ {{ 7*7 }}') == 12
    for html in (page.html(), result_html(HOSTILE, [HOSTILE])):
        assert "<script" not in html
        assert "<b>" not in html


def test_the_built_in_equations_fit_a_phone_and_a_sheet(tmp_path):
    models = ("lockdown", "seiar", "seiiqr-space", "seirhd", "reservoir")
    page = Page("Models", [], [], [equations_section(fracfit.load_study(model)) for model in models])
    assert check_page(saved(page, tmp_path)).count("Initial values") == len(models)


def test_the_browser_check_notices_a_page_that_is_too_wide(tmp_path):
    (tmp_path / "wide.html").write_text('<h1 style="width: 900px">Wide</h1>')
    with pytest.raises(AssertionError, match="wider than a phone"):
        check_page(tmp_path / "wide.html")


def test_figures_get_safe_and_distinct_file_names():
    files = Page("", [], [], [Section("", [picture("../A b"), picture("a/b")])]).files()
    stems = ("figures/a_b", "figures/a_b_")
    assert set(files) == {"report.html", *(f"{stem}.{suffix}" for stem in stems for suffix in ("png", "pdf"))}
    assert files["figures/a_b.pdf"] == files["figures/a_b_.pdf"]
    assert b"/Type3" not in files["figures/a_b.pdf"]
    assert imread(io.BytesIO(files["figures/a_b.png"])).shape[1] == 1280


def test_empty_sections_are_left_out():
    assert "Nothing" not in Page("", [], [], [Section("Nothing", [None, ""])]).html()


@pytest.mark.parametrize("label", ["$x_$", r"$\bad{$", r"\$x_$ $", "_hidden", "東京"])
@pytest.mark.filterwarnings("error")
def test_any_label_is_drawn_without_complaint(label):
    figure, (ax,) = figures.panels(height=1.5)
    ax.plot([0, 1], label=figures.literal(label))
    figures.legend(ax)
    assert rendered(figure)["pdf"].startswith(b"%PDF")
    assert len(ax.get_legend().get_texts()) == 1


def test_a_broken_or_missing_cache_of_fonts_does_no_harm(monkeypatch, tmp_path):
    def drawn(folder):
        monkeypatch.setenv("FRACFIT_CACHE_DIR", str(folder))
        images._small_font.cache_clear()
        pdf = picture("a", "α₁").images["pdf"]
        images._small_font.cache_clear()
        return pdf

    (tmp_path / "file").touch()
    first = drawn(tmp_path / "cache")
    (font,) = (tmp_path / "cache" / "fonts").iterdir()
    (tmp_path / "broken" / "fonts").mkdir(parents=True)
    (tmp_path / "broken" / "fonts" / font.name).write_bytes(b"cut short")
    assert drawn(tmp_path / "broken") == first
    assert b"/FontFile2" in drawn(tmp_path / "file")


@pytest.mark.parametrize(
    ("days", "labels"),
    [
        (3, ["24 Feb\n2020", "25 Feb", "26 Feb", "27 Feb"]),
        (130, ["Mar\n2020", "Apr", "May", "Jun", "Jul"]),
        (40 * 365, ["2025", "2030", "2035", "2040", "2045", "2050", "2055", "2060"]),
    ],
)
def test_dates_are_ticked_at_round_days(days, labels):
    ax = figures.panels()[1][0]
    ax.set_xlim(figures.time_axis(ax, fracfit.load_study("italy"), [0, days]))
    assert [label.get_text() for label in ax.get_xticklabels()] == labels


def test_no_two_lines_differ_in_colour_alone():
    assert len({str(figures.line(i)["linestyle"]) for i in range(len(figures.PALETTE))}) == len(figures.PALETTE)


def test_drawing_changes_no_setting():
    before = dict(mpl.rcParams.copy())
    assert picture("a").images
    assert dict(mpl.rcParams.copy()) == before


def test_a_page_is_drawn_without_pyplot():
    code = (
        "import sys; from fracfit._report import figures, fit, images; images.rendered(figures.panels()[0]); "
        "sys.exit('matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_png_has_the_pixels_and_the_resolution_that_matplotlib_gives():
    figure, own = picture("a").figure, io.BytesIO()
    png = io.BytesIO(rendered(figure)["png"])
    figure.savefig(own, format="png", dpi=200)
    with Image.open(png) as found, Image.open(own) as expected:
        assert (found.size, found.info["dpi"]) == (expected.size, expected.info["dpi"])
        assert np.abs(np.asarray(found, float) - np.asarray(expected)).mean() < 0.5
