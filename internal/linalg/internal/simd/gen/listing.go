package main

import (
	"fmt"
	"log"
	"slices"
	"strings"

	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// listing is the text of an arm64 function. avo knows only amd64, so the listing
// gives the virtual registers their places itself, by a linear scan.
type listing struct {
	lines  []string
	lives  []life // in the order of their first lines
	labels map[LabelRef]int
}

// life holds the lines over which a register must keep its value.
type life struct {
	id          reg.ID
	first, last int
}

// usable counts the registers from R0 that neither the linker nor the platform claims.
const usable = 16

func (l *listing) emit(format string, args ...any) {
	l.lines = append(l.lines, "\t"+fmt.Sprintf(format, args...))
}

func placeholder(id reg.ID) string { return fmt.Sprintf("{%d}", id) }

// name returns what stands for a register in the next line.
func (l *listing) name(r reg.Register) string {
	k := slices.IndexFunc(l.lives, func(v life) bool { return v.id == r.ID() })
	if k < 0 {
		k, l.lives = len(l.lives), append(l.lives, life{id: r.ID(), first: len(l.lines)})
	}
	l.lives[k].last = len(l.lines)
	return placeholder(r.ID())
}

func (l *listing) label(label LabelRef) {
	if l.labels == nil {
		l.labels = map[LabelRef]int{}
	}
	l.labels[label], l.lines = len(l.lines), append(l.lines, string(label)+":")
}

// branch keeps a register that enters a loop alive to the loop's end.
func (l *listing) branch(instruction string, to LabelRef) {
	if top, backward := l.labels[to]; backward {
		for k, v := range l.lives {
			if v.first < top && v.last > top {
				l.lives[k].last = len(l.lines)
			}
		}
	}
	l.emit("%s %s", instruction, to)
}

func (l *listing) text() string {
	var freeFrom [usable]int
	var places []string
	for _, v := range l.lives {
		k := slices.IndexFunc(freeFrom[:], func(line int) bool { return line <= v.first })
		if k < 0 {
			log.Fatalf("no register is free for %s", l.lines[v.first])
		}
		freeFrom[k], places = v.last+1, append(places, placeholder(v.id), fmt.Sprint("R", k))
	}
	return strings.NewReplacer(places...).Replace(strings.Join(l.lines, "\n")) + "\n"
}
