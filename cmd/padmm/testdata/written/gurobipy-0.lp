\ Model plan
\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize
  - 0.7508 x[-1,a+b] - 3.2973 gen[-1,a+b] + 1.102 e1[-1,a+b]
   + 2.6248 y_2[-1,a+b] - 1.055 Rate[-1,a+b] + 1.9289 fixed[-1,a+b]
   - 0.6721 east[-1,a+b] - 0.0137 z[-1,a+b] + 7.5 Constant + [
   - 2 x[-1,a+b] ^2 + 2 x[-1,a+b] * e1[-1,a+b] - 3 e1[-1,a+b] ^2 ] / 2 
Subject To
 row0: 2.46 x[-1,a+b] + 2.9 gen[-1,a+b] + 1.86 e1[-1,a+b]
   + 2.41 y_2[-1,a+b] - 1.14 Rate[-1,a+b] + 1.38 fixed[-1,a+b]
   + 2.39 east[-1,a+b] + 1.1 z[-1,a+b] <= 20.31
 row1: - 2.4 x[-1,a+b] - 0.39 gen[-1,a+b] + 0.67 e1[-1,a+b]
   + 2.48 y_2[-1,a+b] + 2.8 Rate[-1,a+b] - 0.14 fixed[-1,a+b]
   + 2.19 east[-1,a+b] - 1.44 z[-1,a+b] >= -12.991
 row2: 0.29 x[-1,a+b] - 2.92 gen[-1,a+b] + 1.32 e1[-1,a+b]
   - 0.61 y_2[-1,a+b] + 1.95 Rate[-1,a+b] + 1.01 fixed[-1,a+b]
   - 2.99 east[-1,a+b] - 0.04 z[-1,a+b] + Rgrow2 = -14.027
 row3: - 1.54 x[-1,a+b] - 1.05 gen[-1,a+b] + 2.22 e1[-1,a+b]
   - 1.85 y_2[-1,a+b] + 0.41 Rate[-1,a+b] - 1.57 fixed[-1,a+b]
   + 2.81 east[-1,a+b] + 1.82 z[-1,a+b] + Rgrow3 = 2.724
 row4: - 2.52 x[-1,a+b] - 1.08 gen[-1,a+b] + 0.05 e1[-1,a+b]
   + 2.6 y_2[-1,a+b] - 2.35 Rate[-1,a+b] + 0.31 fixed[-1,a+b]
   + 1.24 east[-1,a+b] + 0.28 z[-1,a+b] <= -1.113
 row5: 0.24 x[-1,a+b] + 2.78 gen[-1,a+b] + 0.62 e1[-1,a+b]
   + 0.53 y_2[-1,a+b] - 0.33 Rate[-1,a+b] + 0.58 fixed[-1,a+b]
   - 0.69 east[-1,a+b] + 0.45 z[-1,a+b] >= 2.983
Bounds
\ Note: variable lower bounds are 0 unless specified otherwise
 -2 <= gen[-1,a+b] <= 3
 e1[-1,a+b] free
 -infinity <= y_2[-1,a+b] <= 5
 -infinity <= Rate[-1,a+b] <= -1
 fixed[-1,a+b] = 2
 east[-1,a+b] >= 1
 z[-1,a+b] <= 4
 Rgrow2 = 0
 Rgrow3 <= 3
 Constant = 1
End
