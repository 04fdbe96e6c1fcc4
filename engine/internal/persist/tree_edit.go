package persist

import "slices"

// Put inserts item into a sorted tree, in place of an equal one if there is any.
func (t *Tree[T]) Put(edit Edit, item T, compare func(T) int) {
	// Items often come in order, and each comparison may wait for memory.
	if t.root != nil && compare(t.root.last()) < 0 {
		t.InsertAt(edit, t.Len(), item)
		return
	}
	index, found := t.Search(compare)
	if found {
		t.DeleteAt(edit, index)
	}
	t.InsertAt(edit, index, item)
}

// Delete removes the target from a sorted tree, and reports whether it was there.
func (t *Tree[T]) Delete(edit Edit, compare func(T) int) bool {
	index, found := t.Search(compare)
	if found {
		t.DeleteAt(edit, index)
	}
	return found
}

// InsertAt puts item at an index up to Len.
func (t *Tree[T]) InsertAt(edit Edit, index int, item T) {
	t.root = t.root.own(edit)
	if right := t.root.insert(edit, index, item); right != nil {
		t.root = parentOf(edit, []child[T]{{t.root, t.root.size}, {right, right.size}})
	}
}

// DeleteAt removes the item at an index below Len.
func (t *Tree[T]) DeleteAt(edit Edit, index int) {
	if t.root.size == 1 {
		t.root = nil
		return
	}
	t.root = t.root.own(edit)
	t.root.delete(edit, index)
	for len(t.root.children) == 1 {
		t.root = t.root.children[0].node
	}
}

func (n *node[T]) last() T {
	for n.children != nil {
		n = n.children[len(n.children)-1].node
	}
	return n.items[len(n.items)-1]
}

func (n *node[T]) own(edit Edit) *node[T] {
	switch {
	case n == nil:
		return &node[T]{owner: edit}
	case n.owner == edit:
		return n
	}
	items := append(make([]T, 0, len(n.items)+1), n.items...)
	return &node[T]{owner: edit, size: n.size, items: items, children: slices.Clone(n.children)}
}

// insert returns the node's new right neighbour if it had to split.
func (n *node[T]) insert(edit Edit, index int, item T) *node[T] {
	n.size++
	if n.children == nil {
		n.items = slices.Insert(n.items, index, item)
	} else {
		at, within := n.locate(index)
		c := n.children[at].own(edit)
		right := c.insert(edit, within, item)
		n.setChild(at, c)
		if right != nil {
			n.items = slices.Insert(n.items, at+1, right.items[0])
			n.children = slices.Insert(n.children, at+1, child[T]{right, right.size})
		}
	}
	if len(n.items) < width {
		return nil
	}
	return n.split(edit)
}

func (n *node[T]) setChild(at int, c *node[T]) {
	n.items[at], n.children[at] = c.items[0], child[T]{c, c.size}
}

func (n *node[T]) split(edit Edit) (right *node[T]) {
	half := len(n.items) / 2
	if n.children == nil {
		right = &node[T]{owner: edit, size: len(n.items) - half, items: slices.Clone(n.items[half:])}
	} else {
		right = parentOf(edit, slices.Clone(n.children[half:]))
		n.children = slices.Clone(n.children[:half])
	}
	n.items, n.size = slices.Clone(n.items[:half]), n.size-right.size
	return right
}

func (n *node[T]) delete(edit Edit, index int) {
	n.size--
	if n.children == nil {
		n.items = slices.Delete(n.items, index, index+1)
		return
	}
	at, within := n.locate(index)
	if n.children[at].size == 1 {
		n.dropChild(at)
		return
	}
	c := n.children[at].own(edit)
	c.delete(edit, within)
	n.setChild(at, c)
	if !n.mergeIfSparse(edit, at) {
		n.mergeIfSparse(edit, at-1)
	}
}

func (n *node[T]) dropChild(at int) {
	n.items, n.children = slices.Delete(n.items, at, at+1), slices.Delete(n.children, at, at+1)
}

// mergeIfSparse joins a child with the next one if the two would fill half a node at most.
func (n *node[T]) mergeIfSparse(edit Edit, at int) bool {
	if at < 0 || at+1 >= len(n.children) {
		return false
	}
	left, right := n.children[at].node, n.children[at+1].node
	if len(left.items)+len(right.items) > width/2 {
		return false
	}
	left = left.own(edit)
	left.items, left.children = append(left.items, right.items...), append(left.children, right.children...)
	left.size += right.size
	n.setChild(at, left)
	n.dropChild(at + 1)
	return true
}
