import base64
import html
import io
import json
import re
import subprocess
import sys

import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from PIL import Image

from rbmcheck.render import Table, to_latex, to_text
from rbmcheck.render._exhibits import matching
from rbmcheck.render._figures import to_data_url
from rbmcheck.render._latex import latex_text
from rbmcheck.render._tables import markdown_text, one_line, to_csv

MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])


def test_csv_reads_back_and_runs_no_formula(report, awkward):
    frame = pd.read_csv(report / "first/names.csv")
    assert list(frame["name"]) == [f"'{t}" if t[0] in "=-" else t for t in awkward]
    assert set(frame["p"]) == {1e-300}
    assert set(frame["seed"]) == {7}


def test_csv_digits_match_the_uncertainty():
    rows = [{"x": -12345.678912, "error": 0.0123, "text": "-0.5", "gap": None}]
    table = Table("t", "", "", rows, {"x": matching("error")})
    assert to_csv(table, {}) == "x,error,text,gap\n-12345.679,0.0123,-0.5,\n"


def test_markdown_cells_stay_text(report, awkward):
    page = MARKDOWN.render((report / "first/names.md").read_text(encoding="utf-8"))
    cells = re.findall('<td style="text-align:left">([^<]*)</td>', page)
    assert list(map(html.unescape, cells)) == awkward


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text("ab1.)-+=*_`#>|<&;![]()\\~ \n", min_size=1, max_size=8).filter(str.strip))
def test_any_text_is_one_plain_paragraph_of_markdown(text):
    inner = re.fullmatch("<p>([^<]*)</p>\n", MARKDOWN.render(markdown_text(text)))
    assert html.unescape(inner[1]) == one_line(text)


def test_index_links_lead_to_files(report):
    links = re.findall(r"\]\(([^#)][^)]*)\)", (report / "index.md").read_text(encoding="utf-8"))
    assert len(links) == 10
    assert all((report / link).is_file() for link in links)


def test_latex_compiles_with_booktabs_alone_and_fits_with_graphicx(report, program, tmp_path):
    tables = "".join(path.read_text("ascii") for path in sorted(report.glob("*/*.tex")))
    alphabet = " ".join(latex_text(chr(code)) for code in [*range(0x500), *range(0x2000, 0x2300)])
    for packages, body in [("booktabs", tables + alphabet), ("booktabs,graphicx", tables)]:
        (tmp_path / "paper.tex").write_text(
            rf"\documentclass{{article}}\usepackage{{{packages}}}"
            f"\\begin{{document}}\n{body}\n\\end{{document}}"
        )
        command = [program("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120, check=False)
        assert run.returncode == 0, run.stdout[-2000:]
    assert b"Float too large" not in run.stdout
    assert not re.search(rb"Overfull \\hbox \(\d{3}", run.stdout)


def test_latex_sets_numbers_as_numbers_and_names_as_text():
    text = to_latex(Table("t", "", "", [{"n_paths": "1e5", "95% CI": -2.5e-300, "n": 12000}]))
    assert r"n\_paths & 95\% CI & n \\" in text
    assert r"1e5 & $-2.500\times10^{-300}$ & $12{,}000$ \\" in text


def test_terminal_text_wraps_columns_and_spells_out_control_characters():
    table = Table("t", "Title", "", [{"name": "[red]\x1b", "first": 1, "second": 2.5}])
    assert to_text(table, 18).splitlines() == [
        "Title",
        "name       first",
        "---------  -----",
        r"[red]\x1b      1",
        "",
        "name       second",
        "---------  ------",
        r"[red]\x1b   2.500",
    ]


def test_every_file_says_where_it_came_from(report):
    record = json.loads((report / "results.json").read_text())
    assert (record["schema_version"], record["seed"]) == (1, 7)
    assert record["sections"][0]["tables"][0]["rows"][0] == {"name": "n_paths", "p": 1e-300}
    for name in record["files"]:
        content = (report / name).read_bytes().replace(b"\\", b"")
        assert record["machine"].encode() in content or name == "first/empty.csv"


def test_figures_are_white_and_have_no_type_3_fonts(report):
    with Image.open(report / "first/figure.png") as image:
        assert image.convert("RGB").getpixel((0, 0)) == (255, 255, 255)
    assert b"/Type3" not in (report / "first/figure.pdf").read_bytes()


def test_a_pillow_without_webp_embeds_the_png(report):
    code = """
import pathlib, sys
sys.modules["PIL._webp"] = None  # as in a build without libwebp
from rbmcheck.render._figures import to_data_url
print(to_data_url(pathlib.Path(sys.argv[1]).read_bytes()))
"""
    path = next(report.rglob("*.png"))
    url = subprocess.check_output([sys.executable, "-W", "error", "-c", code, path], text=True)
    assert url.strip() == f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"


def test_a_figure_too_wide_for_webp_is_embedded_as_png():
    png = io.BytesIO()
    Image.new("P", (20_000, 2)).save(png, "png")
    assert to_data_url(png.getvalue()).startswith("data:image/png;")
