NAME plant
ROWS
 N cost
 G demand
 L hours
 L wood
 L stock
COLUMNS
 tables cost 5 demand 3
 tables hours 1 wood 6
 chairs cost 4 demand 2
 chairs hours 2 wood 1
 stools cost 3 demand 1
 stools hours 1 wood 2
 stools stock 2
 rent cost 7 hours 1
RHS
 rhs demand 12 hours 9
 rhs wood 15 stock 8
BOUNDS
 FX bounds rent 1
ENDATA
