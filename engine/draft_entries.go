package engine

import (
	"slices"
)

func (d *draft) entryCount() int {
	if d.large != nil {
		return d.large.order.Len()
	}
	return len(d.inline)
}

// entriesAround is like that of acls.
func (d *draft) entriesAround(sid principalID) []entry {
	if d.large != nil {
		return d.large.of(sid).entries
	}
	return d.inline
}

func (d *draft) mentions(sid principalID) bool {
	return slices.ContainsFunc(d.entriesAround(sid), func(e entry) bool { return e.sid == sid })
}

func (tx *transaction) fileMention(d *draft, sid principalID, present bool) {
	tx.changeTies(sid, func(t *ties) { tx.file(&t.mentions, d.id, present) })
}

// insertEntry takes over an acquired entry.
func (tx *transaction) insertEntry(d *draft, index int, e entry) {
	if !d.mentions(e.sid) {
		tx.fileMention(d, e.sid, true)
	}
	if d.large != nil {
		d.large.insert(tx.edit, index, e)
		return
	}
	d.inline = slices.Insert(d.inline, index, e)
}

// replaceEntries takes over acquired entries.
func (tx *transaction) replaceEntries(d *draft, entries []entry) {
	old := d.inline
	if d.large != nil {
		old = slices.Collect(d.large.from(0))
	}
	for _, e := range old {
		tx.terms.release(tx.edit, e.terms)
	}
	before, after := distinctSIDs(old), distinctSIDs(entries)
	for _, sid := range before {
		if _, stays := slices.BinarySearch(after, sid); !stays {
			tx.fileMention(d, sid, false)
		}
	}
	for _, sid := range after {
		if _, was := slices.BinarySearch(before, sid); !was {
			tx.fileMention(d, sid, true)
		}
	}
	d.inline, d.large = entries, nil
}

func distinctSIDs(entries []entry) []principalID {
	sids := make([]principalID, len(entries))
	for i, e := range entries {
		sids[i] = e.sid
	}
	slices.Sort(sids)
	return slices.Compact(sids)
}

// rewriteEntries leaves each of a SID's entries the bits that keep gives, and drops it if there are none. It reports
// whether anything changed.
func (tx *transaction) rewriteEntries(d *draft, sid principalID, keep func(*terms) mask) (changed bool) {
	change := func(e entry) entry {
		t := tx.terms.get(e.terms)
		key := t.termsKey
		if key.mask = keep(t); key.mask == t.mask {
			return e
		}
		changed = true
		tx.terms.release(tx.edit, e.terms)
		if key.mask == 0 {
			return entry{}
		}
		// This cannot fail, as the condition is compiled already.
		e.terms, _ = tx.terms.acquire(tx.edit, key, t.condition)
		return e
	}
	if d.large != nil {
		d.large.rewrite(tx.edit, sid, change)
	}
	for i, e := range d.inline {
		if e.sid == sid {
			d.inline[i] = change(e)
		}
	}
	d.inline = slices.DeleteFunc(d.inline, func(e entry) bool { return e == entry{} })
	if changed && !d.mentions(sid) {
		tx.fileMention(d, sid, false)
	}
	return changed
}
