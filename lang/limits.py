"""Limits on a case, far above real use. Past them, it is refused at once."""

MAX_FILE_BYTES = 2_000_000
MAX_TOKENS = 250_000  # Names, numbers and signs in one file.
MAX_NESTING = 100
MAX_ELSE_IF = 1_000  # Branches in one chain of `else if`, which does not count as nesting.
MAX_SYNTAX_ERRORS = 100
MAX_UNIT_LENGTH = 200
MAX_LIST_LENGTH = 1_000_000
MAX_PAIRS = 1_000_000_000  # Rows of a loop, times the items of a list that each row goes through.
MAX_STEPS = 1_500_000  # Operations in a case, with its functions, models and loops written out.
MAX_CALLS = 20_000  # That one call unfolds into, without loops.
MAX_WORLDS = 10_000  # Variants of a case that `with` and `given` make.
MAX_CHAIN = 20_000  # Definitions and calls that wait for one another.
MAX_NESTED_RANGES = 3  # `solve`, `minimize` and `integral` inside one another.
MAX_MODULES = 200
MAX_SAMPLES = 10**10
