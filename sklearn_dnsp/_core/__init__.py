"""The compiled core. doc/contributing.rst has a map of it."""
