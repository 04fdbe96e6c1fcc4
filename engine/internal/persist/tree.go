package persist

import (
	"iter"
	"slices"
)

// width is the most items or children in one node.
const width = 64

// Tree is a sequence that can be changed anywhere in logarithmic time. Kept sorted by its user, it is an ordered set.
// The order is given with each call, since it may depend on other collections: numbers sorted by their names, say.
type Tree[T any] struct{ root *node[T] }

// node is a leaf if it has no children. Otherwise items[i] is the first item under children[i], and never a deleted
// one, which a comparison could no longer look up.
type node[T any] struct {
	owner    Edit
	size     int
	items    []T
	children []child[T]
}

type child[T any] struct {
	*node[T]
	size int // the node's, kept here so that counting touches no sibling
}

// Build makes a tree of items, which it keeps and never changes.
func Build[T any](items []T) Tree[T] {
	var level []child[T]
	for part := range slices.Chunk(items, width) {
		level = append(level, child[T]{&node[T]{size: len(part), items: part}, len(part)})
	}
	for len(level) > 1 {
		var above []child[T]
		for part := range slices.Chunk(level, width) {
			n := parentOf(0, part)
			above = append(above, child[T]{n, n.size})
		}
		level = above
	}
	if len(level) == 0 {
		return Tree[T]{}
	}
	return Tree[T]{level[0].node}
}

func parentOf[T any](edit Edit, children []child[T]) *node[T] {
	n := &node[T]{owner: edit, items: make([]T, len(children)), children: children}
	for i, c := range children {
		n.items[i] = c.items[0]
		n.size += c.size
	}
	return n
}

// Len counts the items.
func (t Tree[T]) Len() int {
	if t.root == nil {
		return 0
	}
	return t.root.size
}

// locate gives the child that holds an index, and the index within it. The last child takes an index past the end.
func (n *node[T]) locate(index int) (at, within int) {
	for at < len(n.children)-1 && index >= n.children[at].size {
		index -= n.children[at].size
		at++
	}
	return at, index
}

// At gives the item at an index below Len.
func (t Tree[T]) At(index int) T {
	n := t.root
	for n.children != nil {
		var at int
		at, index = n.locate(index)
		n = n.children[at].node
	}
	return n.items[index]
}

// Search gives the index where the target is or belongs. compare is negative for items before the target, and zero
// for one item at most.
func (t Tree[T]) Search(compare func(item T) int) (index int, found bool) {
	for n := t.root; n != nil; {
		low, high := 0, len(n.items)
		for low < high {
			mid := (low + high) / 2
			switch order := compare(n.items[mid]); {
			case order < 0:
				low = mid + 1
			case order > 0:
				high = mid
			default:
				low, high, found = mid, mid, true
			}
		}
		if n.children == nil {
			return index + low, found
		}
		if !found {
			low = max(low-1, 0)
		}
		for i := range low {
			index += n.children[i].size
		}
		if found {
			break
		}
		n = n.children[low].node
	}
	return index, found
}

// From gives the items from an index on.
func (t Tree[T]) From(index int) iter.Seq[T] {
	return func(yield func(T) bool) {
		if index < t.Len() {
			t.root.walk(index, yield)
		}
	}
}

// All gives every item.
func (t Tree[T]) All() iter.Seq[T] { return t.From(0) }

func (n *node[T]) walk(index int, yield func(T) bool) bool {
	if n.children == nil {
		for _, item := range n.items[index:] {
			if !yield(item) {
				return false
			}
		}
		return true
	}
	at, index := n.locate(index)
	for _, c := range n.children[at:] {
		if !c.walk(index, yield) {
			return false
		}
		index = 0
	}
	return true
}
