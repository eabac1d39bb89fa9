import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import padmm


def test_a_linear_program_agrees_with_highs(rng):
    a, q, b = rng.random((8, 12)), -rng.random(12), rng.random(8) + 1
    want = linprog(q, a, b, bounds=(0, 1))
    r = padmm.solve(padmm.Program(q=q, constant=3, a=sp.csc_array(a), row_upper=b, lower=0, upper=1), tol=1e-8)
    assert (r.status, r.objective) == ("solved", pytest.approx(want.fun + 3))
    assert_allclose(r["x"], want.x, atol=1e-7)
    assert_allclose(r.duals["rows"], -want.ineqlin.marginals, atol=1e-7)


def test_a_quadratic_program_with_labels():
    a = pd.DataFrame([[1, 1]], ["budget"], ["tea", "jam"])
    r = padmm.solve(padmm.Program(maximize=True, p=-np.eye(2), q=[3, 1], a=a, row_upper=2, lower=[-np.inf, 0.5]))
    assert r["x"].to_dict() == pytest.approx({"tea": 1.5, "jam": 0.5})
    assert r.duals["rows"]["budget"] == pytest.approx(1.5)
    with pytest.raises(padmm.InputError, match="q has the labels of a in another order"):
        padmm.solve(padmm.Program(q=pd.Series({"jam": 1, "tea": 3}), a=a))


def test_a_program_without_a_solution_has_a_certificate():
    r = padmm.solve(padmm.Program(a=[[1, 1]], row_upper=-1, lower=0))
    assert r.status == "infeasible" and r.certificate["rows"][0] > 0
    r = padmm.solve(padmm.Program(q=[-1, 0], lower=0))
    assert r.status == "unbounded" and r.certificate["x"][0] > 0


def test_a_path_is_relative_to_the_current_folder(tmp_path, monkeypatch):
    padmm.solve(padmm.Program(q=[1], lower=0))  # the solver's process starts elsewhere
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.mps").write_text("NAME p\nROWS\n N c\n G r\nCOLUMNS\n thé c 2 r 1\nRHS\n b r 4\nENDATA\n", "utf-8")
    r = padmm.solve("p.mps")
    assert (r.objective, r.column_names) == (pytest.approx(8), ["thé"])
    with pytest.raises(padmm.InputError, match=r"absent\.yaml"):
        padmm.solve(tmp_path / "absent.yaml")
    with pytest.raises(padmm.InputError, match="found int"):
        padmm.solve(3)


def test_the_sense_and_the_integers_of_a_file(tmp_path):
    path = tmp_path / "p.mps"
    path.write_text("NAME p\nROWS\n N c\nCOLUMNS\n x c 2\nBOUNDS\n UI b x 3\nENDATA\n")
    with pytest.raises(padmm.InputError, match="relax=True"):
        padmm.solve(path)
    assert padmm.solve(path, relax=True, maximize=True).objective == pytest.approx(6)
    assert padmm.solve(path, relax=True, maximize=False).objective == pytest.approx(0)
