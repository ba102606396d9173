"""Speed beside OpenTURNS in the same run, as a Markdown table: `python benchmarks/speed.py [--quick] [ROW ...]`.

Each time is the best of three, each in a fresh process after its imports, so bra's time holds parsing, checking and
compiling. Both programs may use every core. Run it on an idle machine. The status is 1 if any results disagree.
"""

import argparse
import importlib
import json
import math
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

OURS, PEER = "speed_cases", "speed_peer"
BRA = str(Path(sys.executable).with_name("bra"))
NUMERICS = {"numpy", "scipy", "sympy", "matplotlib"}


class Row(NamedTuple):
    work: str
    ours: str
    other: str
    found: str
    target: str
    met: bool
    agreement: str = ""
    agrees: bool = True


def _call(module_name, function, arguments):
    module = importlib.import_module(module_name)
    module.warm_up()
    return getattr(module, function)(*arguments)


def in_fresh_process(module, function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_call, module, function, arguments).result()


def duration(seconds):
    return f"{seconds:.2f} s" if seconds >= 1 else f"{1000 * seconds:.0f} ms"


def within_errors(ours, peer):
    (values, errors), (others, other_errors) = (
        [x if isinstance(x, list) else [x] for x in each] for each in (ours, peer)
    )
    gaps = zip(values, errors, others, other_errors, strict=True)
    gap = max(0.0 if a == b else abs(a - b) / math.hypot(x, y) for a, x, b, y in gaps)
    return f"within {gap:.1f} standard errors", gap < 4


def same_indices(ours, peer):
    gap = max(abs(a - b) for a, b in zip(ours, peer, strict=True))
    return f"β within {gap:.0e}", gap < 1e-3


class Benchmark:
    def __init__(self, quick):
        self.repeats, self.shrink = (1, 10) if quick else (3, 1)

    def best(self, *call):
        return min((in_fresh_process(*call) for _ in range(self.repeats)), key=lambda timed: timed[0])

    def race(self, work, factor, compare, *call):
        (ours, our_result), (peer, peer_result) = self.best(OURS, *call), self.best(PEER, *call)
        found, target = f"{peer / ours:.1f} times faster", f"{factor} times faster" if factor > 1 else "no slower"
        met = peer >= factor * ours
        row = Row(work, duration(ours), f"OpenTURNS: {duration(peer)}", found, target, met)
        return Row(*row[:6], *compare(our_result, peer_result))

    def carbonation(self):
        samples = 10**6 // self.shrink
        work = f"Carbonation curve, 50 years x {samples:,} samples; OpenTURNS factored by hand"
        yield self.race(work, 10, within_errors, "carbonation_curve", samples)

    def monte_carlo(self):
        samples = 10**7 // self.shrink
        work = f"Slab, Monte Carlo, {samples:,} samples"
        yield self.race(work, 7, within_errors, "slab_monte_carlo", samples)

    def drawing(self):
        for work, function, samples, *numbers in (
            ("Carbonation curve, 50 years x", "carbonation_curve", 10**6 // self.shrink, 7, False),
            ("Slab, Monte Carlo,", "slab_monte_carlo", 10**7 // self.shrink, 8, True),
        ):
            ours = self.best(OURS, function, samples)[0]
            numpy, own = (self.best(OURS, "draws", samples, *numbers, by_numpy)[0] for by_numpy in (True, False))
            other = f"drawing alone: {duration(numpy)} by NumPy, {duration(own)} with bra's normals"
            found, work = f"{ours / numpy:.2f} and {ours / own:.2f} times as long", f"{work} {samples:,} samples"
            yield Row(work, duration(ours), other, found, "within 1.5 times NumPy's", ours <= 1.5 * numpy)

    def correlated(self):
        """Each once, since they take seconds."""
        from speed_correlated import cases

        count = 1000 // self.shrink
        for name, text, index in cases(count):
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "case.bra").write_text(text, encoding="utf-8")
                started = time.perf_counter()
                with subprocess.Popen([BRA, "run", "case.bra", "--json"], cwd=folder, stdout=subprocess.PIPE) as child:
                    found, usage = json.load(child.stdout)["results"]["index"], os.wait4(child.pid, 0)[2]
            seconds, megabytes = time.perf_counter() - started, usage.ru_maxrss / 1024
            work, met = f"Whole process: {count:,} correlated variables, {name}", seconds <= 10 and megabytes <= 500
            row = Row(work, duration(seconds), "", f"{megabytes:.0f} MB", "10 s and 500 MB", met)
            if index is None:
                yield row
            elif "error" in found:
                yield Row(*row[:6], *within_errors((found["value"], found["error"]), (index, 0.0)))
            else:
                yield Row(*row[:6], *same_indices([found["value"]], [index]))

    def form(self):
        solves = 1000 // self.shrink
        yield self.race(f"Slab, a table of {solves:,} FORM solves", 50, same_indices, "slab_form_table", solves)

    def auto(self):
        work = 'Slab to 1 % with `"auto"`; OpenTURNS by FORM and importance sampling'
        yield self.race(work, 1, within_errors, "slab_auto")

    def problems(self):
        timed = in_fresh_process(OURS, "benchmark_problems")[1]
        slowest = max(timed, key=lambda name: timed[name][0])
        seconds, gap = timed[slowest][0], max(gap for _, gap in timed.values())
        work, found = f"Each of {len(timed)} benchmark problems to 1 %", f"the slowest is {slowest}"
        agreement = f"within {gap:.1f} standard errors of the references"
        yield Row(work, duration(seconds), "", found, "under 3 s", seconds < 3, agreement, gap < 4)

    def process(self):
        with tempfile.TemporaryDirectory() as folder:
            case = Path(folder, "slab.bra")
            case.write_text(in_fresh_process(OURS, "one_form_case")[1], encoding="utf-8")
            ours = self.whole_process(BRA, "run", str(case))
        peer = self.whole_process(sys.executable, "-c", "import pystra")
        work, other = "Whole process: `bra run` of one FORM solve", f"`import pystra`: {duration(peer)}"
        yield Row(work, duration(ours), other, f"{peer / ours:.1f} times faster", "faster", ours < peer)

        log = subprocess.run([sys.executable, "-X", "importtime", BRA, "--help"], capture_output=True, check=True)
        imported = NUMERICS & {line.rpartition("|")[2].strip() for line in log.stderr.decode().splitlines()}
        ours, found = self.whole_process(BRA, "--help"), f"imports {', '.join(sorted(imported)) or 'no numerics'}"
        yield Row("Whole process: `bra --help`", duration(ours), "", found, "imports no numerics", not imported)

    def whole_process(self, *command):
        def once():
            started = time.perf_counter()
            subprocess.run(command, capture_output=True, check=True)
            return time.perf_counter() - started

        return min(once() for _ in range(self.repeats))

    def memory(self):
        samples = 10**8 // self.shrink
        (long, megabytes), (short, _) = (self.best(OURS, "slab_memory", n) for n in (samples, samples // 10))
        found = f"{megabytes:.0f} MB, {long / short:.1f} times the time"
        other, target = f"a tenth of them: {duration(short)}", "under 300 MB, 10 times the time (to the nearest)"
        met = megabytes < 300 and round(long / short) <= 10
        yield Row(f"Slab, Monte Carlo, {samples:,} samples", duration(long), other, found, target, met)


ROWS = ("carbonation", "monte_carlo", "drawing", "correlated", "form", "auto", "problems", "process", "memory")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the size, once: only to try the script")
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}")
    options = parser.parse_args()
    if unknown := set(options.rows).difference(ROWS):
        parser.error(f"no such row: {', '.join(sorted(unknown))}")
    benchmark, all_agree = Benchmark(options.quick), True
    print("| Work | bra | Beside | Found | Target | Met | Results |\n|---|---|---|---|---|---|---|")
    for name in options.rows or ROWS:
        for row in getattr(benchmark, name)():
            agreement = row.agreement if row.agrees else f"**disagree:** only {row.agreement}"
            print("|", " | ".join([*row[:5], "yes" if row.met else "**no**", agreement]), "|", flush=True)
            all_agree = all_agree and row.agrees
    return 0 if all_agree else 1


if __name__ == "__main__":
    sys.exit(main())
