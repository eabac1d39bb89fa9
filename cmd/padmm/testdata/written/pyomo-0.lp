\* Source Pyomo model name=unknown *\

max 
profit:
+7.5 ONE_VAR_CONSTANT
-0.7508 x
+1.102 e1
-3.2973 gen
+2.6248 y_2
-1.055 Rate
+1.9289 fixed
-0.6721 east
-0.0137 z
+ [
-2.0 x ^ 2
+2 x * e1
-3.0 e1 ^ 2
] / 2

s.t.

c_u_row0_:
+2.46 x
+1.86 e1
+2.9 gen
+2.41 y_2
-1.14 Rate
+1.38 fixed
+2.39 east
+1.1 z
<= 20.31

c_l_row1_:
-2.4 x
+0.67 e1
-0.39 gen
+2.48 y_2
+2.8 Rate
-0.14 fixed
+2.19 east
-1.44 z
>= -12.991

c_e_row2_:
+0.29 x
+1.32 e1
-2.92 gen
-0.61 y_2
+1.95 Rate
+1.01 fixed
-2.99 east
-0.04 z
= -14.027

r_l_row3_:
-1.54 x
+2.22 e1
-1.05 gen
-1.85 y_2
+0.41 Rate
-1.57 fixed
+2.81 east
+1.82 z
>= -0.276

r_u_row3_:
-1.54 x
+2.22 e1
-1.05 gen
-1.85 y_2
+0.41 Rate
-1.57 fixed
+2.81 east
+1.82 z
<= 2.724

c_u_row4_:
-2.52 x
+0.05 e1
-1.08 gen
+2.6 y_2
-2.35 Rate
+0.31 fixed
+1.24 east
+0.28 z
<= -1.113

c_l_row5_:
+0.24 x
+0.62 e1
+2.78 gen
+0.53 y_2
-0.33 Rate
+0.58 fixed
-0.69 east
+0.45 z
>= 2.983

bounds
   1 <= ONE_VAR_CONSTANT <= 1
   0 <= x <= +inf
   -inf <= e1 <= +inf
   -2 <= gen <= 3
   -inf <= y_2 <= 5
   -inf <= Rate <= -1
   2 <= fixed <= 2
   1 <= east <= +inf
   0 <= z <= 4
end
