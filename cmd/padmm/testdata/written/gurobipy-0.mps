NAME plan
OBJSENSE MAX
ROWS
 N  OBJ
 L  row0    
 G  row1    
 E  row2    
 E  row3    
 L  row4    
 G  row5    
COLUMNS
    x[-1,a+b]  OBJ       -0.7508
    x[-1,a+b]  row0      2.46
    x[-1,a+b]  row1      -2.4
    x[-1,a+b]  row2      0.29
    x[-1,a+b]  row3      -1.54
    x[-1,a+b]  row4      -2.52
    x[-1,a+b]  row5      0.24
    gen[-1,a+b]  OBJ       -3.2973
    gen[-1,a+b]  row0      2.9
    gen[-1,a+b]  row1      -0.39
    gen[-1,a+b]  row2      -2.92
    gen[-1,a+b]  row3      -1.05
    gen[-1,a+b]  row4      -1.08
    gen[-1,a+b]  row5      2.78
    e1[-1,a+b]  OBJ       1.102
    e1[-1,a+b]  row0      1.86
    e1[-1,a+b]  row1      0.67
    e1[-1,a+b]  row2      1.32
    e1[-1,a+b]  row3      2.22
    e1[-1,a+b]  row4      0.05
    e1[-1,a+b]  row5      0.62
    y_2[-1,a+b]  OBJ       2.6248
    y_2[-1,a+b]  row0      2.41
    y_2[-1,a+b]  row1      2.48
    y_2[-1,a+b]  row2      -0.61
    y_2[-1,a+b]  row3      -1.85
    y_2[-1,a+b]  row4      2.6
    y_2[-1,a+b]  row5      0.53
    Rate[-1,a+b]  OBJ       -1.055
    Rate[-1,a+b]  row0      -1.14
    Rate[-1,a+b]  row1      2.8
    Rate[-1,a+b]  row2      1.95
    Rate[-1,a+b]  row3      0.41
    Rate[-1,a+b]  row4      -2.35
    Rate[-1,a+b]  row5      -0.33
    fixed[-1,a+b]  OBJ       1.9289
    fixed[-1,a+b]  row0      1.38
    fixed[-1,a+b]  row1      -0.14
    fixed[-1,a+b]  row2      1.01
    fixed[-1,a+b]  row3      -1.57
    fixed[-1,a+b]  row4      0.31
    fixed[-1,a+b]  row5      0.58
    east[-1,a+b]  OBJ       -0.6721
    east[-1,a+b]  row0      2.39
    east[-1,a+b]  row1      2.19
    east[-1,a+b]  row2      -2.99
    east[-1,a+b]  row3      2.81
    east[-1,a+b]  row4      1.24
    east[-1,a+b]  row5      -0.69
    z[-1,a+b]  OBJ       -0.0137
    z[-1,a+b]  row0      1.1
    z[-1,a+b]  row1      -1.44
    z[-1,a+b]  row2      -0.04
    z[-1,a+b]  row3      1.82
    z[-1,a+b]  row4      0.28
    z[-1,a+b]  row5      0.45
    Rgrow2    row2      1
    Rgrow3    row3      1
RHS
    RHS1      OBJ       -7.5
    RHS1      row0      20.31
    RHS1      row1      -12.991
    RHS1      row2      -14.027
    RHS1      row3      2.724
    RHS1      row4      -1.113
    RHS1      row5      2.983
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
 LO BND1      gen[-1,a+b]  -2
 UP BND1      gen[-1,a+b]  3
 FR BND1      e1[-1,a+b]
 MI BND1      y_2[-1,a+b]
 UP BND1      y_2[-1,a+b]  5
 MI BND1      Rate[-1,a+b]
 UP BND1      Rate[-1,a+b]  -1
 FX BND1      fixed[-1,a+b]  2
 LO BND1      east[-1,a+b]  1
 UP BND1      z[-1,a+b]  4
 FX BND1      Rgrow2    0
 UP BND1      Rgrow3    3
QUADOBJ
    x[-1,a+b]  x[-1,a+b]  -2
    x[-1,a+b]  e1[-1,a+b]  1
    e1[-1,a+b]  e1[-1,a+b]  -3
ENDATA
