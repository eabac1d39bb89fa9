package mps

import (
	"hash/maphash"
	"iter"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

const pageLen = 1024

// list grows by pages, so it never copies its elements or leaves garbage.
type list[T any] struct {
	pages []*[pageLen]T
	len   int32
}

func (l *list[T]) at(i int32) *T { return &l.pages[uint32(i)/pageLen][uint32(i)%pageLen] }

// add returns the index of the new element.
func (l *list[T]) add(v T) int32 {
	if l.len%pageLen == 0 {
		l.pages = append(l.pages, new([pageLen]T))
	}
	*l.at(l.len) = v
	l.len++
	return l.len - 1
}

func (l *list[T]) all() iter.Seq2[int32, *T] {
	return func(yield func(int32, *T) bool) {
		for i := range l.len {
			if !yield(i, l.at(i)) {
				return
			}
		}
	}
}

// names numbers distinct strings in the order of their arrival. It is a hash
// table with linear probing, whose slots are a third the size of a map's and
// hold no pointers.
type names struct {
	list[string]
	slots []slot // a power of two of them, at most three quarters in use
}

type slot struct {
	hash  uint32
	count int32 // the name's index plus 1; 0 in a free slot
}

var seed = maphash.MakeSeed()

// probe returns the slot that holds a name, or else the one where it belongs.
func (n *names) probe(name string) (s *slot, hash uint32) {
	if 4*int(n.len) >= 3*len(n.slots) {
		n.grow()
	}
	hash = uint32(maphash.String(seed, name))
	for k, mask := hash, uint32(len(n.slots)-1); ; k++ {
		if s = &n.slots[k&mask]; s.count == 0 || s.hash == hash && *n.at(s.count - 1) == name {
			return s, hash
		}
	}
}

func (n *names) grow() {
	old := n.slots
	n.slots = make([]slot, max(64, 2*len(old)))
	mask := uint32(len(n.slots) - 1)
	for _, s := range old {
		if s.count == 0 {
			continue
		}
		k := s.hash
		for n.slots[k&mask].count != 0 {
			k++
		}
		n.slots[k&mask] = s
	}
}

func (n *names) find(name string) (index int32, found bool) {
	s, _ := n.probe(name)
	return s.count - 1, s.count != 0
}

func (n *names) has(name string) bool {
	_, found := n.find(name)
	return found
}

// intern returns the index of a name, which it adds if it is new.
func (n *names) intern(name string) (index int32, added bool) {
	s, hash := n.probe(name)
	if added = s.count == 0; added {
		*s = slot{hash, n.add(name) + 1}
	}
	return s.count - 1, added
}

// detach replaces names by copies that a proto string can hold and that do not
// keep the file's text alive. What is not UTF-8 is taken as Windows-1252.
func detach(names []string) []string {
	for i, name := range names {
		if !utf8.ValidString(name) {
			names[i], _ = charmap.Windows1252.NewDecoder().String(name) // every byte has a meaning
		}
	}
	joined := strings.Join(names, "")
	if len(names) == 1 {
		joined = strings.Clone(joined)
	}
	for i, name := range names {
		names[i], joined = joined[:len(name)], joined[len(name):]
	}
	return names
}
