"""Which columns replace what, and that none is passed over without a word."""

import pytest

import bra
from bra.cli.main import main

# The index is (mean - 10) / sd.
COVER = 'cover ~ normal(mean = 40 mm, sd = 10 mm)\nreport index = beta(cover - 10 mm, method = "form")\n'
AGE = "year_built = 1970\nspan = 10 m\nreport age = 2020 - year_built\nreport half = span / 2 in m\n"


def column(run, name):
    return [float(row[name]) for row in run.rows]


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ("cover.mean [mm]\n30\n60\n", [], [2, 5]),
        ("Cover.Mean [cm]\n3\n6\n", [], [2, 5]),
        ("cover.mean [mm],cover.sd [mm]\n30,5\n60,25\n", [], [4, 2]),
        ("cover.cov [%]\n50\n25\n", [], [1.5, 3]),
        ("cover [mm]\n30\n60\n", ["--column", "cover.mean=cover"], [2, 5]),
        ("cover.mean [mm]\n30\n60\n", ["--set", "cover.sd = 5 mm"], [4, 10]),
        ("cover.mean [mm]\n30\n60\n", ["--set", "cover ~ normal(mean = 1 mm, sd = 20 mm)"], [1, 2.5]),
        ("cover.mean [mm]\n30\n60\n", ["--set", "cover = cover - 10 mm"], [1, 4]),
    ],
)
def test_a_column_replaces_a_parameter(batch, rows, options, expected):
    run = batch(COVER, rows, *options)
    assert column(run, "index") == pytest.approx(expected)
    assert run.status == 0 and "warning:" not in run.said and "checked anew" not in run.said


def test_a_parameter_of_a_load_and_of_a_models_variable(batch):
    case = """
    model girder() { R ~ normal(mean = 5, sd = 0.6) }
    one = girder()
    S ~ normal(mean = 1, sd = 0.8) every 1 year
    report index = beta(one.R - S(1 year), method = "form")
    """
    assert column(batch(case, "one.R.mean,S.mean\n7,2\n9,3\n"), "index") == pytest.approx([5, 6])


def test_a_bad_parameter_is_an_error_of_its_row(batch):
    good, bad = batch(COVER, "cover.sd [mm]\n15\n-1\n").rows
    assert float(good["index"]) == pytest.approx(2) and "column `cover.sd`: `sd` cannot be negative" in bad["error"]


@pytest.mark.parametrize("drawn", ["lognormal(mean = 40 mm, cov = 0.2)", "truncated(usual, lower = 5 mm)"])
def test_every_way_to_replace_a_parameter_gives_the_same_samples(batch, tmp_path, capsys, drawn):
    text = f"""usual = normal(mean = 40 mm, sd = 8 mm)\ncover ~ {drawn}
    report p = probability(cover * cover < (30 mm)^2, method = "monte_carlo", samples = 5000)\n"""
    written = bra.loads(text.replace("40 mm", "35 mm")).run()["p"].value
    assert column(batch(text, "cover.mean [mm]\n35\n", "--seed", "0"), "p") == [pytest.approx(written, rel=1e-9)]
    case = bra.loads(text)
    assert case.replace("cover.mean = 35 mm").run()["p"].value == written
    assert case.replace(**{"cover.mean": "35 mm"}).run()["p"].value == written
    assert case.evaluate("p with { cover.mean = 35 mm }").value == written
    main(["run", "case.bra", "--json", "--set", "cover.mean = 35 mm"])
    assert f'"value": {written!r}' in capsys.readouterr().out


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ("ID,YEAR BUILT,Span [m]\na,1950,8\n", []),
        ("ID,Year-built,span in m\na,1950,8\n", []),
        ('ID,"YEAR\nBUILT",DECK LENGTH\na,1950,8\n', ["--column", "span [m]=DECK LENGTH"]),
        (
            "ID,Byggeår,DECK LENGTH\na,1950,8\n",
            ["--column", "span=deck length [m]", "--column", "year_built = Byggeår"],
        ),
        ("ID,year_built,L [cm],span [m]\na,1950,800,3\n", ["--column", "span=L"]),
        ("ID,year_built,YEAR BUILT,span [m]\na,1950,1,8\n", []),
    ],
)
def test_headers_as_they_are_published(batch, rows, options):
    run = batch(AGE, rows, *options)
    assert (column(run, "age"), column(run, "half [m]")) == ([70], [4])
    assert "passed through: `ID`" in run.said


def test_a_parameter_of_what_has_none(batch):
    case = COVER + AGE + "net = cover - 5 mm\nreport m = mean(net)"
    assert "`span` has no such part" in batch(case, "year_built,span.mean [m]\n1,2\n").said
    run = batch(case, "year_built,net.mean [mm]\n1,2\n")
    assert run.status == 2 and "not itself made by `~`" in run.said


def test_a_name_may_end_in_a_unit(batch):
    assert column(batch("span_ft = 1\nreport half = span_ft / 2", "id,Span ft\na,8\n"), "half") == [4]


def test_capitals_count_in_a_symbol_and_a_guess_overrules_nothing(batch):
    case = "d = 1\nyear_built = 1970\nspan = 2\nreport total = d + year_built + span"
    run = batch(case, "D,YEAR BUILT,Span,Total\n5,1950,7,0\n", "--set", "span = 3")
    assert column(run, "total") == [1954]
    assert all(f"is close to `{name}`" in run.said for name in ("d", "span", "total"))


@pytest.mark.parametrize("header", ["cover_mean [mm]", "mean cover [mm]", "cover.maen [mm]"])
def test_a_header_that_is_nearly_a_parameter(batch, header):
    assert "close to `cover.mean`" in batch(COVER + AGE, f"year_built,{header}\n1950,30\n").said


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("year_built,cover.median [mm]\n1,2\n", [], "does not state `median`"),
        ("cover.mean\n30\n", [], "has no unit"),
        ("cover.mean [mm]\n30\n", ["--set", "cover.mean = 1 mm"], "both"),
        ("cover [mm]\n30\n", ["--set", "cover.mean = 1 mm"], "both"),
        ("YEAR BUILT,Year Built\n1,2\n", [], "2 columns"),
        ("SPAN\n8\n", [], "--column 'span [m]=SPAN'"),
        ("L [m]\n8\n", ["--column", "spam=L"], "did you mean `span`"),
        ("Length [m]\n8\n", ["--column", "span=Lenght"], "did you mean `Length`"),
        ("L [m]\n8\n", ["--column", "span"], "write it as in"),
        ("L [m]\n8\n", ["--column", "span [ft]=L"], "both `ft` and `m`"),
        ("L [m],M [m]\n8,9\n", ["--column", "span=L", "--column", "span=M"], "twice"),
    ],
)
def test_a_column_that_cannot_be_used_as_meant_is_refused(batch, rows, options, words):
    run = batch(COVER + AGE, rows, *options)
    assert (run.status, run.text) == (2, None) and words in run.said


@pytest.mark.parametrize("shape", ["", "report items = 1 .. k"], ids=["together", "row by row"])
def test_a_text_that_is_nearly_one_that_the_case_tests_for(batch, shape):
    case = (
        f'cement = "CEM I"\nreport k = if cement == "CEM I" then 1 else if cement == "fly ash" then 2 else 3\n{shape}'
    )
    slips, others = ["cem I", "CEMI", "CEM 1", "Fly-ash", "fly Ash"], ["CEM I", "CEM II", "slag"]
    run = batch(case, "id,cement\n" + "".join(f"a,{cell}\n" for cell in slips + others))
    assert [bool(row["warning"]) for row in run.rows] == [True] * 5 + [False] * 3
    assert '"CEM I"' in run.rows[0]["warning"] and '"cem I"' in run.rows[0]["warning"]
    assert column(run, "k") == [3, 3, 3, 3, 3, 1, 3, 3] and run.status == 0


def test_a_slip_of_the_hand_in_a_text(batch):
    run = batch('kind = "slab"\nreport k = count(["slab", "girder"] == kind)', "kind\ngirdre\narch\ngirder\n")
    assert [bool(row["warning"]) for row in run.rows] == [True, False, False]
