\* plan *\
Maximize
OBJ: - 1.055 Rate + 1.102 e1 - 0.6721 east + 1.9289 fixed - 3.2973 gen
 - 0.7508 x + 2.6248 y_2 - 0.0137 z
Subject To
row0_0: - 1.14 Rate + 1.86 e1 + 2.39 east + 1.38 fixed + 2.9 gen + 2.46 x
 + 2.41 y_2 + 1.1 z <= 20.31
row1_0: 2.8 Rate + 0.67 e1 + 2.19 east - 0.14 fixed - 0.39 gen - 2.4 x
 + 2.48 y_2 - 1.44 z >= -12.991
row2_0: 1.95 Rate + 1.32 e1 - 2.99 east + 1.01 fixed - 2.92 gen + 0.29 x
 - 0.61 y_2 - 0.04 z = -14.027
row3_0: 0.41 Rate + 2.22 e1 + 2.81 east - 1.57 fixed - 1.05 gen - 1.54 x
 - 1.85 y_2 + 1.82 z >= -0.276
row3_1: 0.41 Rate + 2.22 e1 + 2.81 east - 1.57 fixed - 1.05 gen - 1.54 x
 - 1.85 y_2 + 1.82 z <= 2.724
row4_0: - 2.35 Rate + 0.05 e1 + 1.24 east + 0.31 fixed - 1.08 gen - 2.52 x
 + 2.6 y_2 + 0.28 z <= -1.113
row5_0: - 0.33 Rate + 0.62 e1 - 0.69 east + 0.58 fixed + 2.78 gen + 0.24 x
 + 0.53 y_2 + 0.45 z >= 2.983
Bounds
 -inf <= Rate <= -1
 e1 free
 1 <= east
 fixed = 2
 -2 <= gen <= 3
 -inf <= y_2 <= 5
 z <= 4
End
