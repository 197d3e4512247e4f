"""Text beyond ASCII, in LaTeX and in figures."""

import shutil
import subprocess

import pytest

from fracfit._report import figures, fonts
from fracfit._tables import latex_text, standalone


def test_indices_and_signs_become_mathematics():
    assert latex_text("Rₜ ≥ 10⁻⁵ in Günerhan's") == r"R$_{t}$ $\geq$ 10$^{-5}$ in Günerhan's"


def test_another_script_is_kept_beside_a_stand_in():
    assert latex_text("北京 Việt") == r"\unicodetext{北京}{[U+5317 U+4EAC]} Vi\unicodetext{ệ}{e}t"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_pdflatex_compiles_any_character(tmp_path):
    codes = [*range(32, 0x530), *range(0x1D00, 0x2400), *range(0x3000, 0x3100), *range(0xFF00, 0xFF60), 0x1F600]
    lines = "\n\n".join(latex_text(f"a{chr(code)}{chr(code)}b") for code in codes if chr(code).isprintable())
    (tmp_path / "a.tex").write_text(
        f"\\documentclass{{article}}\\begin{{document}}\n{standalone(lines)}\\end{{document}}", encoding="utf-8"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, [line for line in done.stdout.splitlines() if line.startswith(("!", "l."))][:20]


@pytest.fixture
def with_stix(monkeypatch):
    """matplotlib's STIX stands for an installed font. It has the Hiragana の, which DejaVu Sans lacks."""
    monkeypatch.setattr(fonts, "_installed", lambda: ["STIXGeneral"])
    return figures.panels()


@pytest.mark.filterwarnings("error")
def test_a_letter_is_drawn_from_a_font_that_has_it(with_stix, tmp_path):
    figure, (ax,) = with_stix
    ax.set_ylabel("の cases")
    fonts.warn_of_boxes(figure)
    fonts.use_fallbacks(figure)
    figure.savefig(tmp_path / "a.pdf")
    assert b"STIX" in (tmp_path / "a.pdf").read_bytes()


def test_a_letter_that_no_font_has_is_warned_of(with_stix):
    figure, (ax,) = with_stix
    ax.set_ylabel("北の")
    with pytest.warns(UserWarning) as caught:
        fonts.warn_of_boxes(figure)
    assert caught[0].message.args[0].facts == {"characters": "北"}
