"""NumPy's npy format, without pickles and without trusting the header's shape."""

import io
import math
import tokenize

import numpy as np
from numpy.lib import format as npy

from ccviz._support.checks import Array
from ccviz._support.process_wide import ignoring_warnings
from ccviz.scenarios.limits import check_shape


def read_array(content: bytes) -> tuple[Array, list[str]]:
    """A fresh (rows, columns) array of floats, and a structured array's field names."""
    stream = io.BytesIO(content)
    try:
        with ignoring_warnings(
            message="Reading `.npy`|invalid (escape|decimal)"
        ):  # Python 2, or damage
            old = npy.read_magic(stream) == (1, 0)
            read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            shape, fortran_order, dtype = read_header(stream)
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError) as error:
        raise ValueError(f"The npy header is damaged ({error}). Save the array again.") from None
    if dtype.hasobject:
        raise ValueError(
            "The npy file holds pickled Python objects, which are never loaded. "
            "Save it with numpy.save(path, array.astype(float))."
        )
    names = list(dtype.names or ())
    if any(part.kind not in "biuf" for part in [dtype[name] for name in names] or [dtype]):
        raise ValueError(f"The npy file holds {dtype}, not real numbers. Save an array of floats.")
    if len(shape) not in ((1,) if names else (1, 2)) or min(shape) < 1:
        raise ValueError(
            f"The array has shape {shape}. Save one with a row for each scenario and a column "
            "for each quantity."
        )
    size, stored = math.prod(shape), len(content) - stream.tell()
    if size * dtype.itemsize != stored:
        raise ValueError(
            f"The npy header promises shape {shape}, or {size * dtype.itemsize:,} bytes, but "
            f"{stored:,} follow. Save the array again, alone in its file."
        )
    check_shape(shape[0], len(names) or size // shape[0])
    flat = np.frombuffer(content, dtype, size, stream.tell())
    if names:
        if content[6] == 3:  # version 3 differs from 2 only in having a UTF-8 header
            names = [name.encode("latin-1").decode() for name in names]
        flat = np.concatenate([flat[name] for name in dtype.names or ()])
    by_column = fortran_order or names
    table = flat.reshape(-1, shape[0]).T if by_column else flat.reshape(shape[0], -1)
    with np.errstate(all="ignore"):
        return table.astype(float), names
