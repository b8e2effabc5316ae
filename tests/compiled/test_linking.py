import numba
import numpy as np
import pytest

from intrawave.compiled.linking import Apart, WholeCompiler
from intrawave.compiled.vectors import clamp, running_share


def whole(function):
    return numba.njit(pipeline_class=WholeCompiler)(function)


def test_a_kernel_apart_is_compiled_only_when_it_is_loaded():
    inner = whole(lambda values, limit: clamp(values[0], 0.0, 5.0) > limit)
    is_over = Apart(inner)
    caller = whole(lambda values: is_over(values, 2.0))
    with pytest.raises(RuntimeError, match="has not been loaded"):
        caller(np.ones(1))
    assert not inner.signatures
    is_over.load(np.empty(0), 0.0)
    assert [caller(np.array([value])) for value in (1.0, 9.0)] == [False, True]


@pytest.mark.parametrize("compiled", [whole, numba.njit])
def test_a_kernel_brings_those_that_it_calls_into_any_compiled_function(compiled):
    assert compiled(lambda count: running_share(count, 4.0))(9.0) == 0.25
