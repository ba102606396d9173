"""A data file from a text or bytes, for the tests of the reader."""

import io

import pytest

from bra.runtime.data.options import DataError, ReadOptions
from bra.runtime.data.rows import Rows
from bra.runtime.data.table import DataTable


def table(content, missing=(), skip_empty=(), text=(), **options):
    data = content if isinstance(content, bytes) else content.encode()
    rows = Rows("cores.csv", lambda: io.BytesIO(data), ReadOptions(**options))
    return DataTable(rows, missing=missing, skip_empty=skip_empty, text=text)


def numbers(content, name="x", **options):
    return list(table(content, **options).column(name).numbers())


def texts(content, name, **options):
    return table(content, **options).column(name).texts()


def warned(content, **options):
    return "\n".join(f"{message} | {help}" for message, help in table(content, **options).rows.warnings.values())


def refusal(content, name="x", **options):
    with pytest.raises(DataError) as caught:
        numbers(content, name, **options)
    return f"{caught.value.diagnostic.message} | {caught.value.diagnostic.help}"
