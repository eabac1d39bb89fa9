package suggest

import "testing"

func TestNearest(t *testing.T) {
	candidates := []string{"weight", "weights", "least_squares", "nonnegative", "max-iter", "tol", "a", "b"}
	for name, want := range map[string]string{
		"wieght": "weight", "Weights": "weights", "leastsquare": "least_squares", "nonneg": "nonnegative",
		"max_iter": "max-iter", "tolerance": "tol", "A": "a", "c": "", "radius": "", "": "",
	} {
		if got := Nearest(name, candidates); got != want {
			t.Errorf("Nearest(%q) = %q, want %q", name, got, want)
		}
	}
}
