"""The blocks of the parameter vector, from which its layout and bounds follow."""

from typing import Literal, NamedTuple

from sklearn_dnsp._model._checks import LARGEST, SMALLEST


class Block(NamedTuple):
    """One kind of parameter, with a value for each edge, for each node, or just one."""

    name: str  # of its slice on a `Graph`
    owner: Literal[
        "edge", "node", "model", "located node"
    ]  # the last, if there are places
    # The range within which the sampler and the filter are tested.
    lowest: float = SMALLEST
    highest: float = LARGEST


class Part(NamedTuple):
    """A stretch of a block, under the name of the model's attribute that it holds."""

    name: str
    block: str
    nodes: Literal["observed", "hidden", "top"] | None = None  # if not all of it


# A stored `Posterior` holds such a vector, so a new block goes at the end.
BLOCKS = (
    Block("mass", "edge"),
    Block("shape", "edge", 0.05, 1e4),
    Block("rate", "edge"),
    Block("base", "node"),
    Block("dispersion", "node", 1e-3, 50.0),
    Block("rate_dispersion", "model", 1e-3, 50.0),
    Block("spread", "located node", 1e-30, 1e30),
)
KERNEL_BLOCKS = tuple(block.name for block in BLOCKS if block.owner == "edge")
NODE_BLOCKS = tuple(block.name for block in BLOCKS if "node" in block.owner)

PARTS = (
    *(Part(name, name) for name in KERNEL_BLOCKS),
    Part("background", "base", "observed"),
    Part("top_rate", "base", "top"),
    Part("size_dispersion", "dispersion", "hidden"),
    Part("rate_dispersion", "rate_dispersion"),
    Part("spread", "spread", "hidden"),
)
