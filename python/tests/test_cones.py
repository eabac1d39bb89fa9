import numpy as np
import pytest
from numpy.testing import assert_allclose

import padmm
from padmm import cones


def nearest(point, *where):
    """Projects a point on cones."""
    same = np.eye(len(point))
    result = padmm.solve(padmm.Program(p=same, q=-np.array(point), a=same, row_lower=0, cones=where), tol=1e-8)
    assert result.status == "solved"
    assert_allclose(result.duals["rows"], point - result["x"], atol=1e-6)
    return result["x"]


def test_cones_in_any_order_among_plain_rows():
    where = cones.second_order(range(4, 10), 3), cones.second_order(range(1, 4))
    x = nearest([-1, 1, 3, 4, 9, 1, 1, -7, 3, 4], *where)
    assert_allclose(x, [0, 3, 1.8, 2.4, 9, 1, 1, 0, 0, 0], atol=1e-4)


def test_a_semidefinite_cone_drops_the_negative_eigenvalues(rng):
    matrix = rng.standard_normal((5, 5))
    values, vectors = np.linalg.eigh(matrix + matrix.T)
    x = nearest(cones.pack(matrix + matrix.T), cones.semidefinite(range(15)))
    assert_allclose(cones.unpack(x), vectors * np.maximum(values, 0) @ vectors.T, atol=1e-4)


def test_points_outside_go_to_the_boundary():
    x = nearest([1, 1, 1, 1, 2, 5, 1, 2, -5], cones.exponential(range(3)), cones.power(range(3, 9), [0.2, 0.7]))
    assert x[1] * np.exp(x[0] / x[1]) == pytest.approx(x[2], abs=1e-5)
    assert_allclose([x[3] ** 0.2 * x[4] ** 0.8, x[6] ** 0.7 * x[7] ** 0.3], [x[5], -x[8]], atol=1e-5)


def test_an_sdpa_file(tmp_path):
    (tmp_path / "a.dat-s").write_text("2\n1\n2\n1 4\n0 1 1 2 -1\n1 1 1 1 1\n2 1 2 2 1\n")
    result = padmm.solve(tmp_path / "a.dat-s", tol=1e-8)
    assert_allclose(cones.unpack(-result.duals["rows"]), [[1, -2], [-2, 4]], atol=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cones.second_order([0, 1]), "a range such as"),
        (lambda: cones.second_order(range(5), [2, 2]), "5 rows cannot be cut"),
        (lambda: cones.exponential(range(4)), "4 rows cannot be cut"),
        (lambda: cones.power(range(9), [0.5, 0.5]), "2 exponents for 3"),
        (lambda: cones.pack(np.ones((2, 3))), "square"),
        (lambda: cones.unpack(np.ones(4)), "not a triangle"),
        (lambda: nearest([1, 2, 3], range(3)), "expected a list"),
        (lambda: nearest([1, 2, 3], cones.second_order(range(3), [1.5, 1.5])), "whole number"),
        (lambda: nearest([1, 2, 3], cones.second_order(range(4))), "3 rows"),
        (lambda: nearest([1, 2, 3], cones.second_order(range(3)), cones.exponential(range(3))), "overlap"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(padmm.InputError, match=message):
        call()
