# Resource allocation: share a day's demand for power, in six periods, among three
# plants at the least cost. The figures are made up.
#
#   padmm solve examples/allocation.yaml --out result
#
# Running a plant at x MW costs weight/2 x^2 in a period. The price of power in
# each period is minus the multiplier in result/dual/demand.npy.
blocks:
  - name: hydro
    shape: [6]
    prox: {box: {lower: 50, upper: 300}}
    smooth: {least_squares: {weight: 0.1}}
  - name: gas
    shape: [6]
    prox: {box: {lower: 0, upper: 400}}
    smooth: {least_squares: {weight: 0.25}}
  - name: solar # free, but only as much as the sun gives
    shape: [6]
    prox: {box: {lower: 0, upper: [0, 40, 260, 320, 90, 0]}}
constraints:
  - name: demand
    terms: [{block: hydro}, {block: gas}, {block: solar}]
    rhs: [220, 340, 480, 350, 640, 410]
