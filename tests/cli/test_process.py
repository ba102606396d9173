"""What only a real process shows: imports, pipes, encodings, a terminal and Ctrl-C."""

import os
import subprocess
import sys

import pytest

MAIN = "import sys; from bra.cli.main import main; sys.exit(main())"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and terminals")


def command(tmp_path, case):
    (tmp_path / "case.bra").write_text(case, encoding="utf-8")
    return [sys.executable, "-c", MAIN, "run", str(tmp_path / "case.bra")]


def test_help_imports_no_numerics():
    script = "import sys; from bra.cli.main import main; main(['--help']); main(['run', '-h']); print(*sys.modules)"
    words = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert {"batch", "--seed", "click"} <= set(words)
    assert not {"numpy", "scipy", "sympy", "lark", "rich", "matplotlib"} & set(words)


def test_an_ascii_terminal_gets_letters_spelt_out_and_still_in_line(tmp_path):
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command(tmp_path, "report θ_R = 1\nreport ø = 2"), capture_output=True, env=environment)
    assert (done.returncode, done.stderr) == (0, b"")
    assert done.stdout.splitlines()[:2] == [b"theta_R = 1", b"\\xf8    = 2"]


@posix_only
def test_a_closed_pipe_leaves_the_status_as_it_is(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(command(tmp_path, "report x = 1"), stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


@posix_only
def test_long_work_shows_a_bar_on_a_terminal_and_keeps_its_results_at_ctrl_c(tmp_path):
    import pexpect

    case = "X ~ normal(mean = 0, sd = 1) for i in 1 .. 50\n"
    case += "report early = 41 + 1\n"
    case += 'report p = pf(9 - sum(X), method = "monte_carlo", samples = 1e9)'
    program, *arguments = command(tmp_path, case)
    child = pexpect.spawn(program, arguments, encoding="utf-8", timeout=120, env=os.environ | {"TERM": "xterm"})
    try:
        child.expect(r"solving line 3 of case.bra  sampling \[[# ]+\] \d\d?%")
        child.sendintr()
        rest = child.read()
    finally:
        child.close(force=True)
    assert child.exitstatus == 130
    assert "interrupted" in rest and "Traceback" not in rest
    assert "early = 42" in rest and "no result for `p` (line 3)" in rest


def test_only_a_command_that_solves_imports_sympy():
    script = """
import sys
from bra.cli.main import main
checks = ['check corroding_slab.bra', 'check inspection_planning.bra']
for words in ('compile -h', 'doc chloride.fick', *checks, 'run slab.bra'):
    print('imports', main(words.split()), 'sympy' in sys.modules)
"""
    examples = os.path.join(os.path.dirname(__file__), "..", "..", "examples")
    printed = subprocess.run([sys.executable, "-c", script], cwd=examples, capture_output=True, text=True).stdout
    imported = [line.split()[2] for line in printed.splitlines() if line.startswith(("imports 0", "imports 1"))]
    assert imported == ["False"] * 4 + ["True"]
