// Package hpe finds x with 0 in T(x), for a maximal monotone operator T, by the
// variable metric over-relaxed hybrid proximal extragradient framework (VMOR-HPE)
// of Shen, Sun, Wang, Liu and Zhang, ICML 2018.
//
// In each iteration a [Method] proposes a point y and a v in the eps-enlargement
// of T at y. [Solve] picks a step 1 + theta, checks the error criterion
//
//	theta |c M^-1 v|^2_M + |c M^-1 v + y - x|^2_M + 2 c eps <= sigma |y - x|^2_M
//
// for a sigma below 1, and moves x to x - (1 + theta) c M^-1 v.
//
// Choose the method by the form of the problem:
//
//	0 in T(x), T with a resolvent    ProximalPoint
//	0 in A(x) + B1(x) + B2(x)        FBHF, ForwardBackward, Tseng, MetricFBHF, AFBAS
//	0 in dg(x) + F(x)                Extragradient
//	min r(x) + mean (f_i + g_i)(x)   PPG, DavisYin, DouglasRachford
//	min f(x) + g(x) + h(Bx)          CondatVu, PDHG, MetricCondatVu, PD3OS,
//	                                 AFBASPD, Combettes, MonotoneSkew, PAPC
//	anything else                    Custom
//
// A step size left at zero gets a safe default, and an operator left at its zero
// value is absent. The functions that you supply are called from one goroutine.
// Their dst never overlaps their other arguments, which they must neither change
// nor keep. Package [github.com/padmm/padmm/hpe/prox] has ready-made resolvents.
package hpe
