"""The LU factors of a sparse matrix that a wrong result may have made singular."""

from typing import Any

from scipy import sparse
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import SuperLU, splu


def lu_factors(matrix: Any) -> SuperLU:
    """As scipy's ``splu``, which is kept from a matrix that is singular by its pattern alone.

    On such a matrix SuperLU makes BLAS print to the standard output, in the midst of ``check --json``.

    Raises:
        RuntimeError: The matrix is singular.
    """
    matrix = sparse.csc_array(matrix)
    if structural_rank(matrix) < matrix.shape[0]:
        raise RuntimeError("the matrix is singular")
    return splu(matrix)
