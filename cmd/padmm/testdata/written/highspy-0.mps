NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 L  row0    
 G  row1    
 E  row2    
 L  row3    
 L  row4    
 G  row5    
COLUMNS
    x         Obj       -0.75080000000000002
    x         row0      2.46
    x         row1      -2.3999999999999999
    x         row2      0.28999999999999998
    x         row3      -1.54
    x         row4      -2.52
    x         row5      0.23999999999999999
    gen       Obj       -3.2972999999999999
    gen       row0      2.8999999999999999
    gen       row1      -0.39000000000000001
    gen       row2      -2.9199999999999999
    gen       row3      -1.05
    gen       row4      -1.0800000000000001
    gen       row5      2.7799999999999998
    e1        Obj       1.1020000000000001
    e1        row0      1.8600000000000001
    e1        row1      0.67000000000000004
    e1        row2      1.3200000000000001
    e1        row3      2.2200000000000002
    e1        row4      0.050000000000000003
    e1        row5      0.62
    y_2       Obj       2.6248
    y_2       row0      2.4100000000000001
    y_2       row1      2.48
    y_2       row2      -0.60999999999999999
    y_2       row3      -1.8500000000000001
    y_2       row4      2.6000000000000001
    y_2       row5      0.53000000000000003
    Rate      Obj       -1.0549999999999999
    Rate      row0      -1.1399999999999999
    Rate      row1      2.7999999999999998
    Rate      row2      1.95
    Rate      row3      0.40999999999999998
    Rate      row4      -2.3500000000000001
    Rate      row5      -0.33000000000000002
    fixed     Obj       1.9289000000000001
    fixed     row0      1.3799999999999999
    fixed     row1      -0.14000000000000001
    fixed     row2      1.01
    fixed     row3      -1.5700000000000001
    fixed     row4      0.31
    fixed     row5      0.57999999999999996
    east      Obj       -0.67210000000000003
    east      row0      2.3900000000000001
    east      row1      2.1899999999999999
    east      row2      -2.9900000000000002
    east      row3      2.8100000000000001
    east      row4      1.24
    east      row5      -0.68999999999999995
    z         Obj       -0.0137
    z         row0      1.1000000000000001
    z         row1      -1.4399999999999999
    z         row2      -0.040000000000000001
    z         row3      1.8200000000000001
    z         row4      0.28000000000000003
    z         row5      0.45000000000000001
RHS
    RHS_V     Obj       -7.5
    RHS_V     row0      20.309999999999999
    RHS_V     row1      -12.991
    RHS_V     row2      -14.026999999999999
    RHS_V     row3      2.7240000000000002
    RHS_V     row4      -1.113
    RHS_V     row5      2.9830000000000001
RANGES
    RANGE     row3      3
BOUNDS
 LO BOUND     gen       -2
 UP BOUND     gen       3
 FR BOUND     e1      
 MI BOUND     y_2     
 UP BOUND     y_2       5
 MI BOUND     Rate    
 UP BOUND     Rate      -1
 FX BOUND     fixed     2
 LO BOUND     east      1
 UP BOUND     z         4
QUADOBJ
    x         x         -2
    x         e1        1
    e1        e1        -3
ENDATA
