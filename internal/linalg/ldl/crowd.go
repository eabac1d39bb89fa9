package ldl

import (
	"math"
	"slices"
)

// crowdedDegree returns the degree above which a row is set aside as dense. A row is read whole
// whenever a neighbour is eliminated, which takes about the square of its degree. Where that would
// be most of the work, those rows go too whose degree is above their number: their dense block
// then costs less than ordering them.
func crowdedDegree(degrees []int) int {
	const aboveUsual, readsPerEntry = 20, 100
	crowd := max(16, int(10*math.Sqrt(float64(len(degrees)))))
	if len(degrees) == 0 {
		return crowd
	}
	var entries, reads float64
	for _, degree := range degrees {
		entries += float64(degree)
	}
	least := int(aboveUsual * entries / float64(len(degrees)))
	high := slices.DeleteFunc(degrees, func(degree int) bool { return degree <= least })
	slices.Sort(high)
	for len(high) > 0 && high[0] < len(high) {
		least, high = high[0], high[1:]
	}
	for _, degree := range high {
		if degree <= crowd {
			reads += float64(degree) * float64(degree)
		}
	}
	if reads > readsPerEntry*entries {
		return least
	}
	return crowd
}
