package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/service/coordinator/coordinatortest"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/testkit"
)

// ratingsOf lists some entries of a matrix of rank one, after its header.
func ratingsOf(users, films, each int) string {
	random := testkit.Rand(1)
	taste, appeal, text := testkit.Normal(random, users), testkit.Normal(random, films), []byte("user,film,stars\n")
	for i := range users {
		for k := range each {
			j := (i + k*(1+i/films%7)) % films
			text = fmt.Appendf(text, "u%d,%d,%.3f\n", i, 100+j, 3+taste[i]*appeal[j])
		}
	}
	return string(text)
}

func TestRatingsArePredictedByTheirIDs(t *testing.T) {
	f := newFolder(t, map[string]string{
		"ratings.csv": ratingsOf(90, 29, 6),
		"pairs.csv":   "when,Film,user\n1,105,u7\n2,128,u0\n,,\n3,105,stranger\n4,999,u7\n",
		"bare.csv":    "u7,105\nu0,128.0\n",
		"swapped.csv": "a,b\n105,u7\n128,u0\n",
		"hole.csv":    "user,film\nu7,105\nu0,\n",
		"spelled.csv": "user,film,stars\n1,Up,3\n2,UP,4\n2,Up,1\n",
		"short.csv":   "film,stars\n105,3\n",
		"new.csv":     "who,105,101,100\nann,5,,1\nbo,,,\n",
	})
	_, stderr := f.run(0, "fit complete spelled.csv --triplets")
	wantText(t, stderr, `both "UP" and "Up"`)
	const fit = "fit complete ratings.csv --triplets --cv 3 --shards 2 --out "
	f.run(0, fit+"here")
	f.run(0, fit+"there --coordinator "+coordinatortest.Start(t, coordinator.Config{}, ""))
	f.run(0, fit+"shared --workers "+strings.Join(workertest.Addresses(t, 2, workertest.Options{}), ","))
	for _, name := range []string{"there/U.npy", "there/model.json", "shared/U.npy"} {
		if f.text(name) != f.text("here/"+filepath.Base(name)) {
			t.Errorf("%s differs from that of a fit in one process", name)
		}
	}
	l, users := f.array("here/L.npy"), f.columns("here/filled.csv")[""]
	u7, film5, user7 := slices.Index(users, "u7"), 0.0, 0.0
	for i := range l.Rows {
		film5 += l.At(i, 5) / float64(l.Rows)
	}
	for _, v := range l.Row(u7) {
		user7 += v / float64(l.Cols)
	}
	_, stderr = f.run(0, "predict there pairs.csv --out p.csv")
	wantText(t, stderr, `line 5, column 3 (user): the fit has no row "stranger"`, `no column "999"`)
	wantText(t, f.text("p.csv"), "user,Film,prediction\nu7,105,")
	wantNear(t, "the pairs", f.numbers("p.csv", "prediction"), 1e-9, l.At(u7, 5), l.At(0, 28), film5, user7)
	f.run(0, "predict here bare.csv --header no --out p.csv")
	wantNear(t, "the pairs without a header", f.numbers("p.csv", "prediction"), 1e-9, l.At(u7, 5), l.At(0, 28))
	_, stderr = f.run(0, "predict here swapped.csv")
	wantText(t, stderr, "they are called")
	f.refused(2, "line 3, column 2 (film) is empty", "predict here hole.csv")
	f.refused(2, `where the fit had the ids "user"`, "predict here short.csv")
	f.refused(2, "would replace the input", "predict here pairs.csv --out here/U.npy")
	if s := f.scores("predict here ratings.csv"); s["scored"] != 540 || s["r2"] < 0.9 {
		t.Errorf("got %v", s)
	}
	_, stderr = f.run(0, "predict here new.csv --header yes --out p.csv")
	wantText(t, stderr, "lacks 26 of the fit's features", "sample 2")
	wantNear(t, "a new user and one with no rating", f.numbers("p.csv", "105"), 1e-9, 5, f.array("here/means.npy").Data[5])
}

func TestALargeSparseMatrixComesBackAsFactors(t *testing.T) {
	const side = 2100
	var entries []byte
	for k := range 2 * side {
		entries = fmt.Appendf(entries, "%d %d %v\n", 1+k/2, 1+(k/2+k%2*(1+k%13))%side, math.Sin(float64(k))*(1+20/float64(1+k)))
	}
	head := fmt.Sprintf("%%%%MatrixMarket matrix coordinate real general\n%d %[1]d ", side)
	f := newFolder(t, map[string]string{"m.mtx": head + strconv.Itoa(2*side) + "\n" + string(entries), "asked.mtx": head + "1\n2 3 0\n", "pairs.csv": "i,j\n2,3\n"})
	const fit = "fit complete m.mtx --lambda 4 --no-intercept --out out"
	cold := f.summary(0, fit)
	if _, err := os.Stat(filepath.Join(f.dir, "out/L.npy")); err == nil {
		t.Error("L was formed")
	}
	want := 0.0
	for c, value := range f.array("out/singular_values.npy").Data {
		want += f.array("out/U.npy").At(1, c) * value * f.array("out/V.npy").At(2, c)
	}
	for _, data := range []string{"asked.mtx", "pairs.csv --triplets"} {
		f.run(0, "predict out --out p.csv "+data)
		wantNear(t, data, f.numbers("p.csv", "prediction"), 1e-12, want)
	}
	if warm := f.summary(0, fit+" --warm-start out"); warm.Iterations > 2 || cold.Iterations <= 2 {
		t.Errorf("%+v after %+v", warm, cold)
	}
}

func TestNewRowsOfATableAreFilled(t *testing.T) {
	f := newFolder(t, map[string]string{
		"table.csv": "site,a,b,c\nnorth,4,8,12\neast,2,,6\nwest,3,6,9\n",
		"new.csv":   "site,c,note,a,b\nsouth,15,x,5,\nisle,,x,1,2\n",
		"pairs.csv": "site,what\neast,b\neast,a\n",
		"other.csv": "p,q,r\n1,2,\n",
	})
	for _, flags := range []string{"", "--lambda 1e-3 --no-intercept"} {
		f.run(0, "fit complete table.csv --tol 1e-8 --out out "+flags)
		f.run(0, "predict out new.csv --out p.csv")
		wantText(t, f.text("p.csv"), ",a,b,c\nsouth,5,")
		wantNear(t, "the gaps", append(f.numbers("p.csv", "b"), f.numbers("p.csv", "c")...), 0.01, 10, 2, 15, 3)
		f.run(0, "predict out pairs.csv --triplets --header yes --out p.csv")
		wantNear(t, "the pairs", f.numbers("p.csv", "prediction"), 0.01, 4, 2)
		f.refused(2, "none of the fit's features", "predict out other.csv")
	}
	if _, err := os.Stat(filepath.Join(f.dir, "out/filled.csv.bak")); err == nil {
		t.Error("the earlier result's filled.csv was kept as if it were the user's")
	}
}
