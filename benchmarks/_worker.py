"""The child process of `_environments.call_in_subprocess`. It must run on Python 3.12.

Usage: python _worker.py MODULE FUNCTION RESULT_PATH, with pickled arguments on stdin.
"""

import os
import pickle
import sys
import warnings
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path


def check_package_origin():
    """Raise if another installation would be measured instead of the requested one."""
    if expected := os.environ.get("DNSP_PACKAGE_DIRECTORY"):
        origin = Path(find_spec("sklearn_dnsp").origin)
        if origin.parents[1] != Path(expected):
            raise ImportError(f"sklearn_dnsp is at {origin}; expected {expected}.")


if __name__ == "__main__":
    module, function, result_path = sys.argv[1:]
    warnings.simplefilter("ignore")
    try:
        check_package_origin()
        arguments = pickle.load(sys.stdin.buffer)
        result = getattr(import_module(module), function)(*arguments)
    except Exception as error:
        Path(result_path).write_bytes(pickle.dumps((type(error).__name__, str(error))))
        raise
    Path(result_path).write_bytes(pickle.dumps(result))
