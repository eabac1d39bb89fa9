# Signal denoising: recover a level that changes in a few steps from noisy readings b.
#
#   minimise  1/2 |level - b|^2 + 1.5 * sum |level[t+1] - level[t]|
#
#   padmm solve examples/denoising.yaml --out result
#
# signal.csv is simulated: the levels 1, 3 and 2, with noise. For a trend made of
# straight pieces, use {order: 2} and give jumps 58 entries.
blocks:
  - name: level
    shape: [60]
    smooth: {least_squares: {b: {file: signal.csv, var: reading}}}
  - name: jumps
    shape: [59]
    prox: {l1: {weight: 1.5}}
constraints:
  - name: steps
    terms:
      - {block: level, difference: {order: 1}}
      - {block: jumps, scale: -1}
