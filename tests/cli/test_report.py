"""`--report` and `--csv`."""

import csv
import hashlib
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy
import pytest
import scipy
from support import shifted

from bra.cli.main import main

HOSTILE = "</title><script>alert(1)</script><img src=x onerror=alert(2)> $x^$ {{ 7 * 7 }}"
SITES = f'site,load [kN]\n"{HOSTILE}",1\n=1+1,2\nValsøy,3\n'
SEED = str(shifted(7))
CASE = f"""title "{HOSTILE}"
use carbonation
sites = read("sites.csv")
early = mean(R) with {{ R ~ gumbel(mean = 1 kN, sd = 1 kN) }}
R ~ lognormal(median = 900 kN, sigma_log = 0.1)
S ~ normal(mean = 400 kN, sd = 60 kN)
RH ~ normal(mean = 70 %, cov = 10 %)
cement = carbonation.fib34(R_acc = 4000 [mm^2/year / (kg/m^3)], RH = RH)
parts ~ uniform(lower = 0 m, upper = 6 m) for i in 1 .. 4
child ~ normal(mean = S, sd = 1 kN)
damaged ~ bernoulli(p = 0.2)
alarm ~ bernoulli(p = if damaged then 0.9 else 0.1)
limit g(t) = R * (1 - t / 200 year) - S   # <b>a comment</b>
evidence weighed {{ observe 450 kN ~ normal(mean = S, sd = 20 kN) }}
decision act {{ option repair {{ cost 30 kNOK }}; option leave {{ cost if damaged then 90 kNOK else 0 }} }}
decision inspect {{ option none {{ next act }}; option look {{ cost 1 kNOK; learn alarm; next act }} }}

table ageing for t in 0 year .. 60 year step 20 year {{
  p = pf(g(t), method = "importance", precision = 10 %)
  states = [1 - t / 100 year, t / 200 year, t / 200 year]
}}
table loads for row in sites {{ site = row.site; doubled = 2 * row.load }}
report new = reliability(g(0 year), method = "form")
report updated = mean(S) given weighed
report inspect
check new.beta >= 3.8
check early > 2 kN
"""


class Page(HTMLParser):
    """The tags, attributes and, by section, the text of a page. The cells of a row are joined by `|`."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.sections, self.section = [], [], {"": ""}, ""
        self.feed(html)
        self.sections = {name: " ".join(text.split()) for name, text in self.sections.items()}

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes
        if tag == "section":
            self.section = dict(attributes)["id"]
        self.handle_data(" | " * (tag == "td"))

    def handle_data(self, data):
        self.sections[self.section] = self.sections.get(self.section, "") + data


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / "case.bra").write_text(CASE, encoding="utf-8")
    (folder / "sites.csv").write_text(SITES, encoding="utf-8")
    outputs = ["--report", str(folder / "out.html"), "--csv", str(folder / "new" / "tables")]
    assert (
        main(
            [
                "run",
                str(folder / "case.bra"),
                "--seed",
                SEED,
                "--set",
                "S ~ normal(mean = 500 kN, sd = 50 kN)",
                *outputs,
            ]
        )
        == 1
    )
    return folder


@pytest.fixture(scope="module")
def page(folder):
    return Page((folder / "out.html").read_text(encoding="utf-8"))


def test_the_verdict_and_the_warnings_come_first(page):
    assert list(page.sections)[1:4] == ["checks", "warnings", "results"]
    assert page.sections["checks"].startswith("1 of 2 checks failed")
    assert "`child`" in page.sections["warnings"]
    assert "Changed from the file: S ~ normal(mean = 500 kN, sd = 50 kN)" in page.sections[""]


def test_the_variables_are_those_of_the_base_case(page):
    variables = page.sections["variables"]
    assert "| R | lognormal | 904.5 | 90.68 | 0.1 | kN" in variables  # 900 exp(0.005), times sqrt(exp(0.01) - 1)
    assert "| S | normal | 500 | 50 | 0.1 | kN | --set" in variables
    assert "| parts[1] to parts[4] | uniform | 3 | 1.732 |" in variables
    assert "| cement.k_t | normal | 1.25 | 0.35 |" in variables
    assert "| RH | normal | 70 | 7 | 0.1 | % |" in variables
    assert "| child | normal(mean = S, sd = 1 kN) |" in variables


def test_each_kind_of_result_gets_its_plot(page):
    captions = [value for name, value in page.attributes if name == "aria-label"]
    expected = ["states: the probability", "p against t. Bands", "Sensitivity factors", "S before and after"]
    assert [caption[: len(start)] for caption, start in zip(captions, expected, strict=True)] == expected
    assert "1e-4" in page.sections["results"]  # A tick of the logarithmic axis.
    assert ("class", "fork chance") in page.attributes
    assert "act: repair if alarm" in page.sections["results"]


def test_formulas_sources_and_hashes(page, folder):
    assert "mfrac" in page.tags
    assert re.findall(r"(\d+)kN\) \(replaced in this run", page.sections["formulas"]) == ["60"]
    assert re.search("carbonation.fib34.* Source", page.sections["library"])
    assert f"seed {SEED}" in page.sections["record"]
    assert f"NumPy {numpy.__version__}, SciPy {scipy.__version__}" in page.sections["record"]
    for name in ("case.bra", "sites.csv"):
        assert hashlib.sha256((folder / name).read_bytes()).hexdigest() in page.sections["record"]


def test_text_stays_text_and_nothing_is_loaded(page):
    assert HOSTILE in page.sections[""] and HOSTILE in page.sections["results"]
    assert "<b>a comment</b>" in page.sections["record"]
    assert not {"script", "img", "link", "iframe", "object"} & set(page.tags)
    assert all(value.startswith("#") for name, value in page.attributes if name.endswith(("href", "src")))
    assert not re.search(r"url\(|@import", page.sections[""])


def test_in_a_browser_all_is_drawn_within_the_width_of_a4(folder):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("there is no Chromium or Chrome on the PATH")
    # The report forbids scripts, so a page around it takes the measures.
    probe = """<iframe src="out.html" width="740" onload="
      const boxes = query => [...this.contentDocument.querySelectorAll(query)].map(it => it.getBoundingClientRect());
      document.title = JSON.stringify({
        overflow: Math.max(...boxes('math, svg, table, .branch').map(it => it.right)) - boxes('body')[0].right,
        plots: boxes('svg').filter(it => it.width > 250 && it.height > 50).length,
        stacked: boxes('mfrac > :first-child')[0].bottom <= boxes('mfrac > :last-child')[0].top,
        loaded: this.contentWindow.performance.getEntriesByType('resource').length})"></iframe>"""
    (folder / "probe.html").write_text(probe)
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking", "--disable-sync"]
    flags += ["--disable-component-update", "--allow-file-access-from-files", f"--user-data-dir={folder / 'profile'}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [browser, *flags, "--dump-dom", (folder / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=180, check=True).stdout
    measures = json.loads(re.search("<title>(.*)</title>", dom)[1])
    assert measures.pop("overflow") < 1
    assert measures == {"plots": 4, "stacked": True, "loaded": 0}


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_tables_have_units_errors_and_methods_and_no_formulas(folder):
    ageing, loads = (rows(folder / "new" / "tables" / name) for name in ("ageing.csv", "loads.csv"))
    assert ageing[0] == ["t [year]", "p", "p error", "p method", "states[1]", "states[2]", "states[3]"]
    assert [ageing[2][0], *ageing[2][3:]] == ["20", "importance sampling", "0.8", "0.1", "0.1"]
    assert loads == [["site", "doubled [kN]"], [HOSTILE, "2"], ["'=1+1", "4"], ["Valsøy", "6"]]


def test_a_case_can_read_a_table_back(bra):
    bra("run", "case.bra", "--csv", ".", case="table t for x in [1 m, 2 m] { y = x / 3 in mm }")
    assert bra("run", "case.bra", case='check sum(read("t.csv").y) == 1 m +- 1e-12 m').status == 0


def test_a_file_that_the_case_reads_is_not_replaced(bra, tmp_path):
    (tmp_path / "t.csv").write_text("x\n1\n2\n")
    status, out, err = bra("run", "case.bra", "--csv", ".", case='table t for x in read("t.csv").x { y = 2 * x }')
    assert status == 2 and "reads this file" in err and out.startswith("t\n")
    assert (tmp_path / "t.csv").read_text() == "x\n1\n2\n"


def test_a_run_with_errors_writes_nothing_and_says_so(bra, tmp_path):
    status, _, err = bra("run", "case.bra", "--report", "out.html", "--csv", "tables", case="report x = y")
    assert status == 2 and "no files were written" in err
    assert [path.name for path in tmp_path.iterdir()] == ["case.bra"]


@pytest.mark.parametrize(
    ("option", "target", "cause"),
    [("--report", "out.pdf", "HTML"), ("--report", "no/out.html", "no folder"), ("--csv", "case.bra/x", "is a file")],
)
def test_a_wrong_target_is_refused_before_solving(bra, option, target, cause):
    status, out, err = bra("run", "case.bra", option, target, case="report x = 1")
    assert (status, out) == (2, "")
    assert cause in err


def test_a_variable_whose_parameter_was_set_is_marked(bra, tmp_path):
    case = "X ~ normal(mean = 1, sd = 1)\nreport m = mean(X)"
    assert bra("run", "case.bra", "--set", "X.mean = 2", "--report", "out.html", case=case).status == 0
    assert (tmp_path / "out.html").read_text(encoding="utf-8").count("(replaced in this run)") == 1
