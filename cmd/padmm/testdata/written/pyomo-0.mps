* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME unknown
OBJSENSE
 MAX
ROWS
 N  profit
 L  c_u_row0_
 G  c_l_row1_
 E  c_e_row2_
 G  r_l_row3_
 L  r_u_row3_
 L  c_u_row4_
 G  c_l_row5_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     x profit -0.75080000000000002
     x c_u_row0_ 2.46
     x c_l_row1_ -2.3999999999999999
     x c_e_row2_ 0.28999999999999998
     x r_l_row3_ -1.54
     x r_u_row3_ -1.54
     x c_u_row4_ -2.52
     x c_l_row5_ 0.23999999999999999
     gen profit -3.2972999999999999
     gen c_u_row0_ 2.8999999999999999
     gen c_l_row1_ -0.39000000000000001
     gen c_e_row2_ -2.9199999999999999
     gen r_l_row3_ -1.05
     gen r_u_row3_ -1.05
     gen c_u_row4_ -1.0800000000000001
     gen c_l_row5_ 2.7799999999999998
     e1 profit 1.1020000000000001
     e1 c_u_row0_ 1.8600000000000001
     e1 c_l_row1_ 0.67000000000000004
     e1 c_e_row2_ 1.3200000000000001
     e1 r_l_row3_ 2.2200000000000002
     e1 r_u_row3_ 2.2200000000000002
     e1 c_u_row4_ 0.050000000000000003
     e1 c_l_row5_ 0.62
     y_2 profit 2.6248
     y_2 c_u_row0_ 2.4100000000000001
     y_2 c_l_row1_ 2.48
     y_2 c_e_row2_ -0.60999999999999999
     y_2 r_l_row3_ -1.8500000000000001
     y_2 r_u_row3_ -1.8500000000000001
     y_2 c_u_row4_ 2.6000000000000001
     y_2 c_l_row5_ 0.53000000000000003
     Rate profit -1.0549999999999999
     Rate c_u_row0_ -1.1399999999999999
     Rate c_l_row1_ 2.7999999999999998
     Rate c_e_row2_ 1.95
     Rate r_l_row3_ 0.40999999999999998
     Rate r_u_row3_ 0.40999999999999998
     Rate c_u_row4_ -2.3500000000000001
     Rate c_l_row5_ -0.33000000000000002
     fixed profit 1.9289000000000001
     fixed c_u_row0_ 1.3799999999999999
     fixed c_l_row1_ -0.14000000000000001
     fixed c_e_row2_ 1.01
     fixed r_l_row3_ -1.5700000000000001
     fixed r_u_row3_ -1.5700000000000001
     fixed c_u_row4_ 0.31
     fixed c_l_row5_ 0.57999999999999996
     east profit -0.67210000000000003
     east c_u_row0_ 2.3900000000000001
     east c_l_row1_ 2.1899999999999999
     east c_e_row2_ -2.9900000000000002
     east r_l_row3_ 2.8100000000000001
     east r_u_row3_ 2.8100000000000001
     east c_u_row4_ 1.24
     east c_l_row5_ -0.68999999999999995
     z profit -0.0137
     z c_u_row0_ 1.1000000000000001
     z c_l_row1_ -1.4399999999999999
     z c_e_row2_ -0.040000000000000001
     z r_l_row3_ 1.8200000000000001
     z r_u_row3_ 1.8200000000000001
     z c_u_row4_ 0.28000000000000003
     z c_l_row5_ 0.45000000000000001
     ONE_VAR_CONSTANT profit 7.5
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS c_u_row0_ 20.309999999999999
     RHS c_l_row1_ -12.991
     RHS c_e_row2_ -14.026999999999999
     RHS r_l_row3_ -0.27600000000000002
     RHS r_u_row3_ 2.7240000000000002
     RHS c_u_row4_ -1.113
     RHS c_l_row5_ 2.9830000000000001
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 LO BOUND x 0
 LO BOUND gen -2
 UP BOUND gen 3
 FR BOUND e1
 MI BOUND y_2
 UP BOUND y_2 5
 MI BOUND Rate
 UP BOUND Rate -1
 LO BOUND fixed 2
 UP BOUND fixed 2
 LO BOUND east 1
 LO BOUND z 0
 UP BOUND z 4
QUADOBJ
     x x -2
     x e1 1
     e1 e1 -3
ENDATA
