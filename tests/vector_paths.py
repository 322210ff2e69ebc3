"""Runs part of a test on one instruction set."""

from contextlib import contextmanager

from sklearn_dnsp._core.util import simd


@contextmanager
def use_vector_path(name):
    previous_path = simd.current_path()
    simd.use_path(name)
    try:
        yield
    finally:
        simd.use_path(previous_path)
