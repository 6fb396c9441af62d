"""Matrices of counts, 10x output and stores. Private."""

from ._from_r import choose_element, counts_from_r, elements, r_container, r_matrix
from ._from_table import counts_from_table
from ._matrix_market import has_banner
from ._orientation import ORIENTATIONS
from ._stores import read_h5ad, read_loom, read_zarr
from ._tenx import genomes_in, is_matrix, read_10x_h5, read_10x_mtx
