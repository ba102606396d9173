"""Whole assessments as whole processes, as a Markdown table: `python benchmarks/assessments.py [--seeds N] [ROW ...]`.

The cases in `cases/` are parted by `# ---`, and `#=` marks a known answer with its tolerance. Each time is the
median over the seeds. Run it on an idle machine. The status is 1 if any result is wrong.
"""

import argparse
import json
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from speed import BRA, duration, in_fresh_process, within_errors
from speed_cases import SLAB

CASES = Path(__file__).with_name("cases")
ANSWER = re.compile(r"^report (\w+).*#= (\S+) \+- (\S+)", re.MULTILINE)
LONGEST = 5.0

CORRODING_SLAB = (
    SLAB.replace("cov = 0.03)\ndynamic", "cov = 0.03) every 1 year\ndynamic").partition("M_R =")[0]
    + """
start ~ lognormal(mean = 15 year, cov = 0.4)
rate  ~ lognormal(mean = 0.04 mm/year, cov = 0.5)
force(t) = As * f_y * max(1 - 2 * rate * max(t - start, 0) / 25 mm, 0)^2
limit bending(t) = θ_R * force(t) * (d - force(t) / (2 * 0.85 * f_c * 1 m)) - M_G - θ_Q * dynamic * Q(t) / 3 * 1 m
"""
)
GIRDER = """
R ~ lognormal(mean = 1100 kN, cov = 0.1)
k ~ lognormal(mean = 0.003 / 1 year, cov = 0.4)
Q ~ gumbel(mean = 400 kN, sd = 60 kN) every 1 year
limit bending(t) = R * (1 - k * t) - Q(t)
"""
CURVE = "table curve for t in 1 year .. 50 year step 1 year { p = pf(fails(bending, until = t)) }"
YEARLY = """table yearly for t in 2 year .. 101 year step {0} year {{
  p = pf(fails(bending, from = t - 1 year, until = t)) given not fails(bending, until = t - 1 year)
}}"""


def whole_process(text, seed=1):
    """The seconds, and the results."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(CASES, folder, dirs_exist_ok=True)
        Path(folder, "case.bra").write_text(text, encoding="utf-8")
        started = time.perf_counter()
        command = [BRA, "run", "case.bra", "--json", "--seed", str(seed)]
        done = subprocess.run(command, cwd=folder, capture_output=True, check=True)
        return time.perf_counter() - started, json.loads(done.stdout)["results"]


def median_time(text, seeds):
    return statistics.median(whole_process(text, seed)[0] for seed in seeds)


def is_right(text, results):
    def allowed(answer, tolerance):
        return abs(float(answer)) * float(tolerance[:-1]) / 100 if tolerance.endswith("%") else float(tolerance)

    marks = ANSWER.findall(text)
    return all(abs(results[name]["value"] - float(answer)) <= allowed(answer, within) for name, answer, within in marks)


def cases(seeds):
    start_up = median_time("R ~ normal(mean = 3, sd = 1)\nreport b = beta(R)", seeds)
    yield "One index of one variable, for the start-up", duration(start_up), "", True
    for path in sorted(CASES.glob("*.bra"), reverse=True):
        for text in path.read_text(encoding="utf-8").split("# ---\n"):
            times, results = zip(*(whole_process(text, seed) for seed in seeds), strict=True)
            found = f"at most {duration(max(times))}" + ("" if max(times) <= LONGEST else ": **too slow**")
            name = re.split(r"[.;]( |$)", text.partition("\n")[0][2:])[0]
            yield name, duration(statistics.median(times)), found, all(is_right(text, own) for own in results)


def tables(seeds):
    for name, model, own in (("a girder", GIRDER, seeds), ("a slab whose load hardly scatters", CORRODING_SLAB, [1])):
        many, few = (median_time(model + YEARLY.format(step), own) for step in (1, 10))
        found = f"{many / few:.1f} times a table of 10, which takes {duration(few)}"
        yield f"A table of 100 yearly probabilities, given survival, of {name}", duration(many), found, True


def curve(seeds):
    whole = median_time(CORRODING_SLAB + CURVE, seeds)
    ours, result = in_fresh_process("speed_cases", "column", CORRODING_SLAB + CURVE)
    yield (
        "The 50-year curve of that corroding slab, to 1 %",
        duration(whole),
        f"{duration(ours)} after the imports",
        True,
    )
    for name, function in (("FORM and importance sampling for each year", "year_by_year"), ("by hand", "by_hand")):
        seconds, other = in_fresh_process("curve_peer", function)
        agreement, agrees = within_errors(result, other)
        found = f"{seconds / ours:.1f} times as long; {agreement}"
        yield f"The same in OpenTURNS after the imports, {name}", duration(seconds), found, agrees


ROWS = {"cases": cases, "tables": tables, "curve": curve}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}")
    options, all_right = parser.parse_args(), True
    if unknown := set(options.rows).difference(ROWS):
        parser.error(f"no such row: {', '.join(sorted(unknown))}")
    print("| Work | Time | Found |\n|---|---|---|")
    for name in options.rows or ROWS:
        for work, seconds, found, agrees in ROWS[name](range(1, options.seeds + 1)):
            print(f"| {work} | {seconds} | {found}{'' if agrees else ' **wrong**'} |", flush=True)
            all_right = all_right and agrees
    return 0 if all_right else 1


if __name__ == "__main__":
    sys.exit(main())
