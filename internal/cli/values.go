package cli

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/padmm/padmm/internal/service/daemon"
)

// The flags here check their own range. In the messages that they fill, zero
// stands for the default, so a zero from the user must not slip through.

// value returns a flag that parses its text and hands the result to store.
func value[T any](parse func(string) (T, error), store func(T)) pflag.Value {
	return &parsedValue[T]{parse: parse, store: store}
}

type parsedValue[T any] struct {
	parse func(string) (T, error)
	store func(T)
	text  string
}

func (v *parsedValue[T]) String() string { return v.text }
func (v *parsedValue[T]) Type() string   { return "value" }

func (v *parsedValue[T]) Set(text string) error {
	parsed, err := v.parse(text)
	if err == nil {
		v.text = text
		v.store(parsed)
	}
	return err
}

// into stores a value in a field, and intoOptional in one that may be absent.
func into[T any](field *T) func(T)          { return func(v T) { *field = v } }
func intoOptional[T any](field **T) func(T) { return func(v T) { *field = &v } }

func nonnegative(text string) (float64, error) {
	v, err := strconv.ParseFloat(text, 64)
	if err != nil || !(v >= 0) || math.IsInf(v, 1) {
		return 0, errors.New("give a finite number of at least 0, such as 0.5 or 1e-3")
	}
	return v, nil
}

func positive(text string) (float64, error) {
	v, err := nonnegative(text)
	if err != nil || v == 0 {
		return 0, errors.New("give a finite number above 0, such as 0.5 or 1e-3")
	}
	return v, nil
}

// count reads a whole number from 1, which may be written as 1e6.
func count[T int32 | int64](text string) (T, error) {
	v, err := positive(text)
	if err != nil || v > 1<<53 || float64(T(v)) != v {
		return 0, errors.New("give a whole number of at least 1")
	}
	return T(v), nil
}

func nonempty(text string) (string, error) {
	if text == "" {
		return "", errors.New("the name is empty")
	}
	return text, nil
}

func oneOf(choices ...string) func(string) (string, error) {
	return func(text string) (string, error) {
		if text = strings.ToLower(text); !slices.Contains(choices, text) {
			return "", fmt.Errorf("use one of %s", strings.Join(choices, ", "))
		}
		return text, nil
	}
}

// duration takes a bare number as seconds.
func duration(text string) (time.Duration, error) {
	if seconds, err := positive(text); err == nil {
		text = strconv.FormatFloat(seconds, 'f', -1, 64) + "s"
	}
	d, err := time.ParseDuration(text)
	if err != nil || d <= 0 {
		return 0, errors.New("give a time above 0, such as 90s, 5m or 1h30m")
	}
	return d, nil
}

func byteSize(text string) (int64, error) {
	var size daemon.Size
	err := size.Set(text)
	return int64(size), err
}
