"""Prints, as JSON, what SciPy, NumPy and scikit-learn read from each file under a folder.

    oracle.py read FOLDER     the files that are there
    oracle.py write FOLDER    first fills the folder with every kind they write
"""

import base64
import json
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse

Reading = dict[str, object]


def describe(name: str, value: object) -> Iterator[Reading]:
    sparse = scipy.sparse.issparse(value)
    a = value.toarray() if sparse else np.asarray(value)
    if a.dtype.names:
        for k, element in enumerate(a.ravel(order="F"), 1):
            owner = name if a.size == 1 else f"{name}({k})"
            for field in a.dtype.names:
                yield from describe(f"{owner}.{field}", element[field])
    elif a.dtype.kind not in "biuf":
        yield {"Var": name, "Refusal": {"c": "complex", "O": "cell2mat"}.get(a.dtype.kind, "not")}
    elif a.size == 0:
        yield {"Var": name, "Refusal": "empty"}
    elif a.squeeze().ndim > 2:
        yield {"Var": name, "Refusal": "reshape"}
    else:
        rows, cols = ((a.squeeze() if a.ndim > 2 else a).shape + (1, 1))[:2]
        data = base64.b64encode(a.astype("<f8").tobytes()).decode()
        yield {"Var": name, "Rows": rows, "Cols": cols, "Sparse": sparse, "Data": data}


def read(path: Path) -> Iterator[Reading]:
    if path.suffix == ".npy":
        yield from describe("", np.load(path))
    elif path.suffix == ".mtx":
        yield from describe("", scipy.io.mmread(str(path)))
    elif not path.suffix:
        from sklearn.datasets import load_svmlight_file

        for name, value in zip("Xy", load_svmlight_file(str(path))):
            yield from describe(name, value)
    elif path.name.startswith("sparse_"):
        yield from describe("", scipy.sparse.load_npz(path))
    elif path.suffix == ".npz":
        with np.load(path) as archive:
            for name in archive.files:
                try:
                    yield from describe(name, archive[name])
                except ValueError:
                    yield {"Var": name, "Refusal": "Python objects"}
    elif path.suffix == ".mat":
        try:
            variables = scipy.io.loadmat(path)
        except NotImplementedError:
            yield {"Refusal": "'-v7'"}
            return
        for name, value in variables.items():
            if not name.startswith("__"):
                yield from describe(name, value)


def write(folder: Path) -> None:
    rng = np.random.default_rng(1)
    a = 40 * rng.standard_normal((3, 5))
    a[0, :2] = 0, 1e-6
    s = scipy.sparse.random(6, 4, 0.4, random_state=1)
    for code in "b1 i1 i2 i4 i8 u1 u2 u4 u8 f2 f4 f8".split():
        for end, mark in ("le", "<"), ("be", ">"):
            for order in "CF":
                values = abs(a) if code[0] == "u" else a
                np.save(folder / f"{code}_{end}_{order}.npy", values.astype(mark + code, order=order))
    np.save(folder / "f2_special.npy", np.array([np.nan, np.inf, -np.inf, 65504], "f2"))
    if np.finfo(np.longdouble).nmant == 63:
        np.save(folder / "long.npy", np.append(a, [np.nan, -np.inf]).astype(np.longdouble))
    np.savez_compressed(folder / "packed.npz", a=a, v=a[0], cube=a.reshape(3, 1, 5), c=a * 1j, s="text")
    for form in "csr", "csc", "coo":
        scipy.sparse.save_npz(folder / f"sparse_{form}.npz", s.asformat(form))
    scipy.sparse.save_npz(folder / "sparse_zero.npz", scipy.sparse.csr_matrix((2, 3)))
    plain = {"a": a, "f": a.astype("f4"), "i": a.astype("i2"), "s": s}
    scipy.io.savemat(folder / "v4.mat", plain, format="4")
    nested = plain | {"mask": a > 0, "smask": s > 0, "obj": {"X": a, "deep": {"s": s}}}
    scipy.io.savemat(folder / "v6.mat", nested)
    scipy.io.savemat(folder / "v7.mat", nested, do_compression=True)
    for name, m in {"dense": a, "sym": a @ a.T, "coo": s, "skew": s.tocsr()[:4] - s.tocsr()[:4].T}.items():
        scipy.io.mmwrite(str(folder / f"{name}.mtx"), m)


if __name__ == "__main__":
    root = Path(sys.argv[2])
    if sys.argv[1] == "write":
        write(root)
    files = sorted(p for p in root.rglob("*") if p.is_file())
    json.dump([r | {"Path": str(p)} for p in files for r in read(p)], sys.stdout)
