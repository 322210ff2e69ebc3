"""Opens the pickles of earlier releases. No other code knows their layouts.

Releases 0.1.0 to 0.3.0 pickled their instances' attributes, private classes included.
That is state version 0. Importing this package makes those private paths importable,
and registers the conversion to version 1.
"""

import sys

from sklearn_dnsp._state import MIGRATIONS, State

from ._legacy_paths import LegacyImporter
lazy from ._version_0 import convert_state


def _migrate_version_0(cls: type, state: State) -> State:
    return convert_state(cls, state)


MIGRATIONS[0] = _migrate_version_0
# First, so that the build products of an earlier checkout cannot take precedence.
sys.meta_path.insert(0, LegacyImporter())
