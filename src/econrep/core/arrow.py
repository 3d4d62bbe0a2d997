"""Handing bytes to Arrow."""

import pyarrow as pa


def arrow_reader(content: bytes | memoryview) -> pa.BufferReader:
    """Read from a copy that Arrow owns.

    Its threads may let go of their input late. If that is a Python object and the interpreter is
    closing, the process aborts.
    """
    copy = pa.BufferOutputStream()
    copy.write(content)
    return pa.BufferReader(copy.getvalue())
