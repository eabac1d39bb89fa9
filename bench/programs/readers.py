"""Reads the public problems without padmm's own readers."""

import gzip
import re
import tempfile
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from .model import Cones, Model, triangle_index, triangle_size


def read(path: Path) -> Model:
    text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return _sdpa(text.decode()) if ".dat-s" in path.suffixes else _mps(text)


def _mps(text: bytes) -> Model:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    with tempfile.NamedTemporaryFile(suffix=".mps") as file:
        Path(file.name).write_bytes(re.sub(rb"(?m)^RHS\s*\n( .*\n)+", _rename_set, text))
        if highs.readModel(file.name) == highspy.HighsStatus.kError:
            raise ValueError("HiGHS cannot read the file")
    lp, hessian = highs.getLp(), highs.getModel().hessian_
    sign = -1 if lp.sense_ == highspy.ObjSense.kMaximize else 1
    model = Model.unconstrained(sign * np.array(lp.col_cost_))
    model.constant = sign * lp.offset_
    a = lp.a_matrix_
    model.a = sparse.csc_matrix((a.value_, a.index_, a.start_), shape=(lp.num_row_, lp.num_col_))
    model.a.sort_indices()
    model.row_lower, model.row_upper = np.array(lp.row_lower_), np.array(lp.row_upper_)
    model.lower, model.upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
    if hessian.dim_:
        triangle = sparse.csc_matrix((hessian.value_, hessian.index_, hessian.start_), shape=model.p.shape)
        model.p = sparse.csc_matrix(sign * (triangle + sparse.tril(triangle, -1).T))
    return model


def _rename_set(section: re.Match[bytes]) -> bytes:
    """HiGHS misreads right-hand sides whose set is named by a number, as a row may be."""
    return re.sub(rb"(?m)^( +)\d(?=\d*( +\S+ +\S+){1,2}\s*?$)", rb"\1B", section[0])


def _sdpa(text: str) -> Model:
    """Minimise c'x with the sum of x[k] F[k], less F[0], semidefinite. Diagonal blocks become rows."""
    lines = [re.sub(r"[,(){}]", " ", line).split() for line in text.splitlines() if line.strip()[:1] not in '"*']
    count, blocks = int(lines[0][0]), int(lines[1][0])
    orders = np.array(lines[2][:blocks], np.int64)
    model = Model.unconstrained(np.array(lines[3][:count], float))
    entries = np.array(lines[4:], float)
    k, block, i, j = entries[:, :4].astype(np.int64).T - np.array([[0], [1], [1], [1]])
    diagonal = orders <= 1
    sizes = np.array([abs(order) if order <= 1 else triangle_size(order) for order in orders])
    rows = (np.cumsum(sizes) - sizes)[block] + np.where(diagonal[block], i, triangle_index(orders[block], i, j))
    values = entries[:, 4] * np.where(i == j, 1, np.sqrt(2))
    matrices = sparse.csr_matrix((values, (rows, k)), shape=(sizes.sum(), count + 1))
    matrices.eliminate_zeros()
    linear, conic = matrices[np.repeat(diagonal, sizes)].tocsc(), matrices[np.repeat(~diagonal, sizes)].tocsc()
    model.a, model.row_lower = linear[:, 1:], linear[:, 0].toarray().ravel()
    model.row_upper = np.full(linear.shape[0], np.inf)
    model.g, model.h = -conic[:, 1:], -conic[:, 0].toarray().ravel()
    model.cones = Cones(semidefinite=orders[~diagonal].tolist())
    return model
