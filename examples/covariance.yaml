# Covariance selection (the graphical lasso): which sensors depend on each other
# directly, and which only through the others? Given their covariance S,
#
#   minimise  -log det P + <S, P> + 0.1 * (sum of |P_ij| off the diagonal)
#
#   padmm solve examples/covariance.yaml --out result
#
# A zero in result/links.npy means no direct link. covariance.csv comes from
# simulated readings of five sensors along a pipe, each following the one before.
blocks:
  - name: precision
    shape: [5, 5]
    prox: {neg_log_det: {}}
    smooth: {quadratic: {q: {file: covariance.csv}}}
  - name: links # a copy of the precision, since a block has one prox function
    shape: [5, 5]
    prox:
      l1:
        weight: 0.1
        weights:
          - [0, 1, 1, 1, 1]
          - [1, 0, 1, 1, 1]
          - [1, 1, 0, 1, 1]
          - [1, 1, 1, 0, 1]
          - [1, 1, 1, 1, 0]
constraints:
  - name: same
    terms: [{block: precision}, {block: links, scale: -1}]
