"""`bra batch` on invented stocks, timed as a whole command, start-up included; and `read` on a long file.

python benchmarks/batch.py [--rows 6000] [stock] [form] [life] [scaling] [read]
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from speed_cases import SLAB

BRA = [sys.executable, "-c", "import sys, bra.cli.main as m; sys.exit(m.main())"]
FORM = SLAB + 'report index = beta(bending, method = "form")\n'
LIFE = """
use carbonation
mean_cover = 35 mm
humidity = 70 %
cover ~ normal(mean = mean_cover, sd = 8 mm)
RH    ~ normal(mean = humidity, sd = 8 %)
R_acc ~ normal(mean = 4225.8 [mm^2/year / (kg/m^3)], cov = 0.39)
front = carbonation.fib34(R_acc = R_acc, RH = RH, curing = 3 day, wetness = 0.2, driving_rain = 0)
limit depassivation(t) = cover - front.depth(t)
report life = service_life(depassivation, beta = 1.5, precision = 3 %) in year
"""
EXAMPLE = Path(__file__).resolve().parent.parent / "examples" / "bridge_stock.bra"
NATIONAL_STOCK = 600_000


def timed(*words):
    """Seconds on the clock, seconds of CPU, and the largest process in MB."""
    started = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen([*BRA, *words], stdout=subprocess.DEVNULL).pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 1):  # Some bridges fail their check.
        sys.exit(f"bra {words[0]} failed")
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def write_table(path, rows, ranges):
    """No two rows are alike, so none is spared. Written in pieces: a child starts with this process's memory."""
    rng = np.random.default_rng(1)
    with open(path, "w") as file:
        file.write(",".join(["bridge", *ranges]) + "\n")
        for start in range(0, rows, 10_000):
            numbers = np.arange(start, min(rows, start + 10_000))
            table = np.column_stack([numbers, *(rng.uniform(*ends, len(numbers)) for ends in ranges.values())])
            np.savetxt(file, table, ["%d"] + ["%.4f"] * len(ranges), ",")


def run_batch(case, rows, ranges):
    Path("case.bra").write_text(case, encoding="utf-8")
    write_table("rows.csv", rows, ranges)
    seconds, cpu, memory = timed("batch", "case.bra", "rows.csv", "--out", "out.csv")
    print(f"  bra, {rows:,} rows: {seconds:.2f} s, {cpu:.2f} s of CPU, {memory:.0f} MB")
    return seconds


def result_column(name):
    with open("out.csv", encoding="utf-8") as file:
        return np.array([float(row[name]) for row in csv.DictReader(file)])


def slabs(rows):
    return run_batch(FORM, rows, {"area [mm^2]": (3000, 6000)})


def form(rows):
    """One FORM for each bridge, beside a loop in OpenTURNS."""
    seconds = slabs(rows)
    import speed_peer

    started, cpu = time.perf_counter(), time.process_time()
    margin = speed_peer._slab_margin()
    solved = (
        speed_peer._form(margin, speed_peer._slab_variables(each * 1e-6)) for each in result_column("area [mm^2]")
    )
    indices = [each.getHasoferReliabilityIndex() for each in solved]
    peer, cpu = time.perf_counter() - started, time.process_time() - cpu
    print(f"  OpenTURNS, the loop alone: {peer:.2f} s, {cpu:.2f} s of CPU; ratio {peer / seconds:.1f}")
    print(f"  largest difference in beta: {np.abs(result_column('index') - indices).max():.1e}")


def life(rows):
    """A carbonation service life for each bridge, at 3 % precision."""
    seconds = run_batch(LIFE, rows, {"mean_cover [mm]": (25, 55), "humidity [%]": (60, 80)})
    errors = result_column("life error [year]") / result_column("life [year]")
    print(f"  largest relative error: {errors.max():.1%}")
    print(f"  estimate for {NATIONAL_STOCK:,} rows: {seconds * NATIONAL_STOCK / rows / 60:.0f} minutes")


def stock(rows):
    """examples/bridge_stock.bra as it is, on a third of the rows: built 1950 to 2014, with 25 to 55 mm of cover."""
    rng, rows = np.random.default_rng(1), max(1, rows // 3)
    columns = (
        rng.integers(1950, 2015, rows),
        rng.uniform(25, 55, rows),
        rng.uniform(60, 85, rows),
        rng.integers(2, size=rows),
    )
    header = "built,mean_cover [mm],humidity [%],sheltered"
    np.savetxt("rows.csv", np.column_stack(columns), "%d,%.4f,%.4f,%d", header=header, comments="")
    seconds, cpu, memory = timed("batch", str(EXAMPLE), "rows.csv", "--out", "out.csv")
    print(f"  bra, {rows:,} rows: {seconds:.2f} s, {1000 * cpu / rows:.1f} ms of CPU a row, {memory:.0f} MB")
    print(f"  estimate for {NATIONAL_STOCK:,} rows: {seconds * NATIONAL_STOCK / rows / 60:.0f} minutes")


def scaling(rows):
    """Ten times the rows of FORM."""
    small, large = slabs(rows), slabs(10 * rows)
    estimate = large + (large - small) / (9 * rows) * (NATIONAL_STOCK - 10 * rows)
    print(f"  {large / small:.1f} times the time; estimate for {NATIONAL_STOCK:,} rows: {estimate:.0f} s")


def read(rows):
    """The mean of one column of a long file, beside pandas."""
    rows = rows * 1_000_000 // 6000
    write_table("long.csv", rows, {"depth [mm]": (0, 60), "cover [mm]": (20, 60)})
    Path("long.bra").write_text('report average = mean(read("long.csv").depth) in mm')
    seconds, cpu, memory = timed("run", "long.bra")
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", "import pandas; pandas.read_csv('long.csv')['depth [mm]'].mean()"], check=True
    )
    print(f"  bra, {rows:,} rows: {seconds:.2f} s, {cpu:.2f} s of CPU, {memory:.0f} MB")
    print(f"  pandas: {time.perf_counter() - started:.2f} s")


def main():
    parts = {part.__name__: part for part in (stock, scaling, life, read, form)}  # OpenTURNS last, for its memory.
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=6000)
    parser.add_argument("parts", nargs="*")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name, part in parts.items():
            if name in (options.parts or parts):
                print(part.__doc__)
                part(options.rows)


if __name__ == "__main__":
    main()
