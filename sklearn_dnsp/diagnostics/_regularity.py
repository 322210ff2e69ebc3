"""Whether a cluster process can suit the data at all."""

import pandas as pd
from scipy.special import ndtr

from sklearn_dnsp._data._cells import whole_cells
from sklearn_dnsp._data._encoding import (
    check_sequences,
    collect_event_types,
    common_unit,
    encode,
)
from sklearn_dnsp._data._regularity import variation_by_type, variation_overall
from sklearn_dnsp._data._ties import find_resolution

from ._inputs import Sequences, as_list


def regularity(X: Sequences, *, by_type: bool = False) -> pd.DataFrame:
    """Test whether events are more evenly spaced than a Poisson process's.

    No cluster process can fit such events, and ``fit`` warns of them. The measure is
    the local variation of Shinomoto et al. (2003), which compares neighbouring gaps and
    so ignores a drifting rate. Rounded times are first spread over their cells.

    Parameters
    ----------
    X : EventSequence or list of EventSequence
        The sequences. No model is needed.
    by_type : bool, default=False
        Whether to give a row for each type. By default there are two rows: for the gaps
        between ``"all events"``, and for those ``"within types"``, pooled.

    Returns
    -------
    pandas.DataFrame
        ``local_variation``
            0 for a clock, 1 for a Poisson process, and up to 3 for clusters. NaN if
            there is no pair of gaps.
        ``n_pairs``
            The number of pairs of neighbouring gaps.
        ``pvalue``
            The approximate chance of so low a value from a Poisson process.
        ``too_regular``
            Whether it is below 0.9, and by four standard errors below 1.

    Examples
    --------
    >>> from sklearn_dnsp import EventSequence, diagnostics
    >>> beats = EventSequence([n + 0.01 * n**0.5 for n in range(100)])
    >>> diagnostics.regularity(beats)["too_regular"].tolist()
    [True, True]
    """
    sequences = check_sequences(as_list(X))
    labels, unit = collect_event_types(sequences), common_unit(sequences)
    resolution = find_resolution(sequences, unit)
    encoded = encode(
        whole_cells(sequences, resolution, unit),
        labels,
        unit=unit,
        resolution=resolution,
        handle_unknown="error",
        seed=0,
        by_position=True,
    )
    if by_type:
        index = pd.Index(labels, name="type")
        found = variation_by_type(encoded, len(labels))
    else:
        index = pd.Index(["all events", "within types"], name="gaps")
        found = variation_overall(encoded)
    columns = {
        "local_variation": found.value,
        "n_pairs": found.n_pairs,
        "pvalue": ndtr(found.z_score),
        "too_regular": found.too_regular,
    }
    return pd.DataFrame(columns, index)
