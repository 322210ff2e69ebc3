"""Sphinx configuration. The package must be installed."""

from sphinx_gallery.sorting import ExplicitOrder

import sklearn_dnsp

project = "sklearn-dnsp"
release = sklearn_dnsp.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "literal"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False

autodoc_typehints = "none"
numpydoc_show_class_members = False

# Only scripts named plot_* are run, so one that downloads has another name.
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "within_subsection_order": ExplicitOrder(
        [
            "plot_quickstart.py",
            "plot_model_selection.py",
            "aftershocks.py",
            "earthquake_map.py",
            "plot_point_pattern.py",
            "plot_alert_incidents.py",
            "plot_monitoring.py",
            "plot_classification.py",
            "*",
        ]
    ),
    "download_all_examples": False,
    "abort_on_example_error": True,
}
