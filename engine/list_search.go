package engine

import (
	"container/heap"

	"github.com/authz-node/authz/engine/internal/store"
	"github.com/authz-node/authz/events"
)

var errListBudget = events.Errorf(events.TooLarge, "filling this page takes too much work: ask for a smaller limit, or filter objects that you know")

// listing is what a search looks through: the objects of one type, or users.
type listing[ID store.ID] interface {
	// seek gives the place in an index of the first item whose name is not below this one.
	seek(in store.Index[ID], name string) int
	// name reports false for an item that sorts after all that are listed.
	name(id ID) (string, bool)
	// allows has the last word, and gives it as check would.
	allows(id ID) bool
	// plan gives the search sources that together hold all that is allowed, and reports whether it did. It pays for
	// its work with race, and stops when that says so.
	plan(s *search[ID]) bool
}

// search fills one page, in name order. Scanning everything is best if much is allowed, and merging the sources of
// candidates if little is. Nothing tells which beforehand, so the scan runs while the sources are being found, and what it
// finds shows what it would cost to the end. Until planning has cost about that, the scan gets only a small share.
type search[ID store.ID] struct {
	of     listing[ID]
	budget *budget
	all    store.Index[ID]
	limit  int

	found []string // up to one more than limit, which shows that there is another page
	from  string   // names below it are dealt with
	done  bool

	scanned int    // the place in all that the scan has reached
	even    budget // the budget when the scan last had its share
	planned budget // what planning has cost
	began   int    // the place in all at which the scan did
	sources []store.Index[ID]
}

const (
	// scanStride is how many steps planning takes between the scan's turns.
	scanStride = 128
	// stepsPerScanned is what an item of the scan costs in planning's steps. Planning goes over the same memory for every
	// page, while a scan waits for new memory at each item.
	stepsPerScanned = 16
	// scanHandicap is the steps of planning for each of a scan that does not look like winning.
	scanHandicap = 128
)

// run fills the page from a name on, and reports whether another page follows.
func (s *search[ID]) run(from string) (names []string, more bool, err error) {
	s.from, s.scanned, s.even = from, s.of.seek(s.all, from), *s.budget
	s.began, s.found = s.scanned, make([]string, 0, min(s.limit+1, 128))
	if s.of.plan(s) && !s.done {
		s.merge()
	} else {
		s.scan(*s.budget)
	}
	switch spent := *s.budget < 0; {
	case len(s.found) > s.limit || (spent && len(s.found) == s.limit):
		return s.found[:s.limit], true, nil
	case spent:
		return nil, false, errListBudget
	}
	return s.found, false, nil
}

// race pays for some planning, lets the scan catch up, and reports whether the plan is still wanted.
func (s *search[ID]) race(steps int) bool {
	s.done = !s.budget.spend(steps) || s.done
	if lead := s.even - *s.budget; lead >= scanStride {
		s.planned += lead
		s.scan(s.shareOfScan(lead))
		s.even = *s.budget
	}
	return !s.done
}

func (s *search[ID]) shareOfScan(lead budget) budget {
	toFill := budget(s.scanned-s.began) * budget(s.limit+1-len(s.found)) / budget(len(s.found)+1)
	// In a long search, neither way may use up the budget that the other would do with.
	if stepsPerScanned*toFill > s.planned && s.planned < listSteps/scanHandicap {
		return lead / scanHandicap
	}
	return lead
}

func (s *search[ID]) addSource(source store.Index[ID]) bool {
	if source.Len() == 0 {
		return !s.done
	}
	s.sources = append(s.sources, source)
	return s.race(stepsPerSource)
}

func (s *search[ID]) scan(steps budget) {
	if s.done {
		return
	}
	stop := *s.budget - steps
	for id := range s.all.From(s.scanned) {
		name, listed := s.of.name(id)
		if !listed {
			break
		}
		if *s.budget <= stop {
			s.from = name
			return
		}
		if s.scanned++; !s.consider(id, name) {
			return
		}
	}
	s.done = true
}

// consider reports whether the page needs more.
func (s *search[ID]) consider(id ID, name string) bool {
	if s.of.allows(id) {
		s.found = append(s.found, name)
	}
	s.done = !s.budget.spend(1) || len(s.found) > s.limit
	return !s.done
}

func (s *search[ID]) merge() {
	heads := make(sourceHeads[ID], 0, len(s.sources))
	for _, source := range s.sources {
		if head := (sourceHead[ID]{source: source, place: s.of.seek(source, s.from)}); head.load(s.of) {
			heads = append(heads, head)
		}
	}
	heap.Init(&heads)
	for previous := ID(0); len(heads) > 0 && s.budget.spend(1); {
		head := &heads[0]
		if head.id != previous && !s.consider(head.id, head.name) {
			return
		}
		previous = head.id
		if head.place++; !head.load(s.of) {
			heads[0], heads = heads[len(heads)-1], heads[:len(heads)-1]
		}
		if len(heads) > 1 {
			heap.Fix(&heads, 0)
		}
	}
}

// sourceHead is a source's next candidate.
type sourceHead[ID store.ID] struct {
	source store.Index[ID]
	place  int
	id     ID
	name   string
}

func (h *sourceHead[ID]) load(of listing[ID]) (listed bool) {
	if h.place < h.source.Len() {
		h.id = h.source.At(h.place)
		h.name, listed = of.name(h.id)
	}
	return listed
}

// sourceHeads is a heap that only shrinks, and not by Pop, which would allocate.
type sourceHeads[ID store.ID] []sourceHead[ID]

func (h sourceHeads[ID]) Len() int           { return len(h) }
func (h sourceHeads[ID]) Less(i, j int) bool { return h[i].name < h[j].name }
func (h sourceHeads[ID]) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (sourceHeads[ID]) Push(any)             { panic("engine: sourceHeads never grows") }
func (sourceHeads[ID]) Pop() any             { panic("engine: sourceHeads shrinks in place") }
