"""The processes and edges of a model, indexed for loops without the GIL."""

import numpy as np

cimport cython
from libcpp.vector cimport vector


@cython.final
cdef class Graph:
    """A copy of the `Graph` of _inference/_graph.py, in C++ containers.

    Nodes are processes: the observed types, then the hidden layers from the bottom up.
    Edges are sorted by parent. All parameters stand in one vector, whose blocks
    _inference/_parameters.py lists.
    """

    cdef int depth, n_types, n_nodes, n_edges, first_top
    cdef vector[int] layer_start       # depth + 2 bounds on nodes
    cdef vector[int] parent, child     # by edge
    cdef vector[int] first_out         # n_nodes + 1 bounds on edges
    cdef vector[vector[int]] edges_in  # by node
    # Where each block of parameters starts in the vector.
    cdef int mass, shape, rate, base, dispersion, rate_dispersion, spread
    cdef int n_dims  # of places, or 0
    cdef vector[int] spread_of  # by node: the first of those that share its spread

    def __cinit__(self, graph):
        self.layer_start = graph.layer_start.tolist()
        self.parent = graph.parent.tolist()
        self.child = graph.child.tolist()
        self.depth = self.layer_start.size() - 2
        self.n_types = self.layer_start[1]
        self.first_top = self.layer_start[max(self.depth, 1)]
        self.n_nodes = self.layer_start.back()
        self.n_edges = self.parent.size()
        self.first_out = np.searchsorted(
            graph.parent, np.arange(self.n_nodes + 1)
        ).tolist()
        self.edges_in.resize(self.n_nodes)
        cdef int edge
        for edge in range(self.n_edges):
            self.edges_in[self.child[edge]].push_back(edge)
        self.mass = graph.mass.start
        self.shape = graph.shape.start
        self.rate = graph.rate.start
        self.base = graph.base.start
        self.dispersion = graph.dispersion.start
        self.rate_dispersion = graph.rate_dispersion.start
        self.spread, self.n_dims = graph.spread.start, graph.n_dims
        self.spread_of = graph.spread_of.tolist()
