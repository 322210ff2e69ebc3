"""Warnings that are attributed to the user's own line, however deep they arise."""

import os
import warnings
from pathlib import Path

import sklearn

# scikit-learn wraps `fit` and `transform`, and its meta-estimators call them.
_LIBRARY_DIRECTORIES = (
    f"{Path(__file__).parents[1]}{os.sep}",
    f"{Path(sklearn.__file__).parent}{os.sep}",
)


def warn_user(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning from the first caller outside this package and scikit-learn."""
    warnings.warn(message, category, skip_file_prefixes=_LIBRARY_DIRECTORIES)
