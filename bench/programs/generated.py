"""Seeded models of each kind, which need no data."""

import numpy as np
from scipy import sparse

from .model import Cones, Indices, Model, Vector, triangle_index, triangle_size


def robust_portfolio(assets: int, factors: int) -> Model:
    """The best worst-case return over an ellipsoid, less the risk of a factor model. Columns: x, f, risk, doubt."""
    rng = np.random.default_rng(1)
    loadings = _random(rng, factors, assets, 10 * assets) * 0.1
    returns, specific, error = rng.normal(0.05, 0.03, assets), rng.uniform(0.1, 0.4, assets), rng.random(assets) / 10
    model = Model.unconstrained(np.r_[-returns, np.zeros(factors), 1, 1])
    columns = sparse.identity(model.q.size, format="csr")
    x, f, risk, doubt = columns[:assets], columns[assets:-2], columns[-2], columns[-1]
    _equal(model, sparse.vstack([loadings @ x - f, x.sum(axis=0)]), np.r_[np.zeros(factors), 1])
    model.lower[:assets] = 0
    inside = sparse.vstack([risk, sparse.diags(specific) @ x, f, doubt, sparse.diags(error) @ x])
    return _conic(model, inside, np.zeros(inside.shape[0]), Cones(second_order=[1 + assets + factors, 1 + assets]))


def total_variation(side: int) -> Model:
    """Denoises an image, with a small second-order cone for each pixel. Columns: pixels, gradient norms."""
    rng, pixels = np.random.default_rng(2), side * side
    image = np.kron(rng.random((5, 5)), np.ones((side // 5, side // 5))).ravel() + rng.normal(0, 0.1, pixels)
    model = Model.unconstrained(np.r_[-image, np.full(pixels, 0.1)])
    model.p = sparse.diags(np.r_[np.ones(pixels), np.zeros(pixels)], format="csc")
    columns, step = sparse.identity(2 * pixels, format="csr"), sparse.diags(np.r_[np.ones(side - 1), 0])
    difference, same = step @ (sparse.eye(side, k=1) - sparse.eye(side)), sparse.eye(side)
    across, down = sparse.kron(same, difference) @ columns[:pixels], sparse.kron(difference, same) @ columns[:pixels]
    inside = _interleave(columns[pixels:], across, down)
    return _conic(model, inside, np.zeros(3 * pixels), Cones(second_order=[3] * pixels))


def entropy(outcomes: int, moments: int) -> Model:
    """The weights of most entropy that have given moments. Columns: x, t <= -x log x."""
    rng = np.random.default_rng(3)
    features = sparse.vstack([_random(rng, moments, outcomes, 5 * outcomes), np.ones((1, outcomes))])
    model = Model.unconstrained(np.r_[np.zeros(outcomes), -np.ones(outcomes)])
    columns = sparse.identity(2 * outcomes, format="csr")
    x, t = columns[:outcomes], columns[outcomes:]
    _equal(model, features @ x, features @ rng.exponential(size=outcomes))
    return _conic(model, _interleave(t, x, 0 * x), np.tile([0.0, 0, 1], outcomes), Cones(exponential=outcomes))


def logistic(samples: int, features: int) -> Model:
    """Logistic regression with an l1 penalty. Columns: w+, w-, losses t, u >= exp(-t), v >= exp(-margin - t)."""
    rng = np.random.default_rng(4)
    data = _random(rng, samples, features, 10 * samples)
    truth = rng.normal(size=features) * (rng.random(features) < 0.2)
    labels = np.sign(data @ truth + rng.logistic(size=samples))
    model = Model.unconstrained(np.r_[np.ones(2 * features + samples), np.zeros(2 * samples)])
    columns = sparse.identity(model.q.size, format="csr")
    t, u, v = (columns[2 * features + k * samples :][:samples] for k in range(3))
    margins = sparse.diags(labels) @ data @ (columns[:features] - columns[features : 2 * features])
    model.a, model.row_lower, model.row_upper = (u + v).tocsc(), np.full(samples, -np.inf), np.ones(samples)
    model.lower[: 2 * features] = 0
    inside = sparse.vstack([_interleave(-t, 0 * t, u), _interleave(-margins - t, 0 * t, v)])
    return _conic(model, inside, np.tile([0.0, 1, 0], 2 * samples), Cones(exponential=2 * samples))


def transport(places: int) -> Model:
    """The cheapest way to move mass between two sets of points in the plane."""
    rng = np.random.default_rng(5)
    distances = np.linalg.norm(rng.random((places, 1, 2)) - rng.random((1, places, 2)), axis=2)
    model, ones, same = Model.unconstrained(distances.ravel()), np.ones((1, places)), sparse.eye(places)
    masses = places * rng.dirichlet(np.ones(places), 2)
    _equal(model, sparse.vstack([sparse.kron(same, ones), sparse.kron(ones, same)]), masses.ravel())
    model.lower[:] = 0
    return model


def packing(rows: int, columns: int) -> Model:
    """The most valuable fractions of items that fit sparse capacities."""
    rng = np.random.default_rng(6)
    model = Model.unconstrained(-rng.random(columns))
    model.a = abs(_random(rng, rows, columns, 5 * columns)).tocsc()
    model.row_lower, model.row_upper = np.full(rows, -np.inf), model.a @ np.full(columns, 0.3)
    model.lower[:], model.upper[:] = 0, 1
    return model


def support_vectors(samples: int, features: int) -> Model:
    """A linear support vector machine. Columns: w, hinge losses."""
    rng = np.random.default_rng(7)
    data = _random(rng, samples, features, 10 * samples)
    labels = np.sign(data @ rng.normal(size=features) + rng.normal(size=samples))
    model = Model.unconstrained(np.r_[np.zeros(features), np.ones(samples)])
    model.p = sparse.diags(1 - model.q, format="csc")
    model.a = sparse.hstack([sparse.diags(labels) @ data, sparse.eye(samples)], format="csc")
    model.row_lower, model.row_upper = np.ones(samples), np.full(samples, np.inf)
    model.lower[features:] = 0
    return model


def control(states: int, periods: int) -> Model:
    """Steers a linear system to rest with bounded inputs. Columns: all states, all inputs."""
    rng, inputs = np.random.default_rng(8), states // 2
    dynamics, gain = np.linalg.qr(rng.normal(size=(states, states)))[0], rng.normal(size=(states, inputs))
    model = Model.unconstrained(np.zeros(periods * (states + inputs)))
    model.p = sparse.identity(model.q.size, format="csc")
    advance = sparse.eye(periods * states) - sparse.kron(sparse.eye(periods, k=-1), dynamics)
    start = np.r_[rng.normal(0, 5, states), np.zeros((periods - 1) * states)]
    _equal(model, sparse.hstack([advance, -sparse.kron(sparse.eye(periods), gain)]), start)
    model.lower[periods * states :], model.upper[periods * states :] = -0.05, 0.05
    return model


def max_cut(vertices: int, edges: int) -> Model:
    """The bound of Goemans and Williamson: the least sum of x with diag(x) - Laplacian / 4 semidefinite."""
    i, j = _graph(np.random.default_rng(9), vertices, edges)
    each = np.arange(vertices)
    diagonal, offset = triangle_index(vertices, each, each), np.zeros(triangle_size(vertices))
    offset[triangle_index(vertices, i, j)] = np.sqrt(2) / 4
    offset[diagonal] = -np.bincount(np.r_[i, j], minlength=vertices) / 4
    inside = sparse.csc_matrix((np.ones(vertices), (diagonal, each)), shape=(offset.size, vertices))
    return _conic(Model.unconstrained(np.ones(vertices)), inside, offset, Cones(semidefinite=[vertices]))


def lovasz_theta(vertices: int, edges: int) -> Model:
    """The least largest eigenvalue of a matrix that is 1 except on the edges. Columns: the eigenvalue, the edges."""
    i, j = _graph(np.random.default_rng(10), vertices, edges)
    each = np.arange(vertices)
    diagonal, offset = triangle_index(vertices, each, each), np.full(triangle_size(vertices), -np.sqrt(2))
    offset[diagonal] = -1
    places = np.r_[diagonal, triangle_index(vertices, i, j)], np.r_[0 * each, 1 + np.arange(i.size)]
    inside = sparse.csc_matrix((np.ones(vertices + i.size), places), shape=(offset.size, 1 + i.size))
    return _conic(Model.unconstrained(np.r_[1, np.zeros(i.size)]), inside, offset, Cones(semidefinite=[vertices]))


def _random(rng: np.random.Generator, rows: int, columns: int, entries: int) -> sparse.csr_matrix:
    places = rng.integers(rows, size=entries), rng.integers(columns, size=entries)
    return sparse.csr_matrix((rng.normal(size=entries), places), shape=(rows, columns))


def _graph(rng: np.random.Generator, vertices: int, edges: int) -> tuple[Indices, Indices]:
    i, j = np.triu_indices(vertices, 1)
    chosen = rng.choice(i.size, edges, replace=False)
    return i[chosen], j[chosen]


def _interleave(*parts: sparse.csr_matrix) -> sparse.csr_matrix:
    stacked = sparse.vstack(parts, format="csr")
    return stacked[np.arange(stacked.shape[0]).reshape(len(parts), -1).T.ravel()]


def _equal(model: Model, matrix: sparse.spmatrix, values: Vector) -> None:
    model.a, model.row_lower, model.row_upper = sparse.csc_matrix(matrix), values, values


def _conic(model: Model, matrix: sparse.spmatrix, offset: Vector, cones: Cones) -> Model:
    """Puts matrix x + offset in the cones."""
    model.g, model.h, model.cones = sparse.csc_matrix(-matrix), offset, cones
    model.g.eliminate_zeros()
    return model
