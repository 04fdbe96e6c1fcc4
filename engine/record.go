package engine

import "unsafe"

// aclID stands for an object or type that has an ACL. Zero is none.
type aclID = uint32

// acl is the head of one allocation that goes on with the ACL's name and then its entries. A typical one fills one
// cache line, and holds no pointer for the collector to follow. It never changes, and only packACL makes one that
// may be asked for its name or entries.
//
// An object's ACL is named "type:id" and a type's just "type", so the two cannot collide.
type acl struct {
	revision   uint64
	id         aclID
	parent     aclID
	owner      principalID
	nameLength uint16
	count      uint8 // or manyEntries
	inherit    bool
}

const (
	// mostInlineEntries is about as many as are cheaper to scan than to look up by SID.
	mostInlineEntries = 64
	// manyEntries as the count says that the entries are in acls.large.
	manyEntries = mostInlineEntries + 1

	wordSize  = int(unsafe.Sizeof(uint64(0)))
	headWords = int(unsafe.Sizeof(acl{})) / wordSize
)

// An entry must fill exactly one word.
var _ [wordSize]byte = [unsafe.Sizeof(entry{})]byte{}

func wordsFor(bytes int) int { return (bytes + wordSize - 1) / wordSize }

func packACL(head acl, name string, inline []entry, large bool) *acl {
	words := make([]uint64, headWords+wordsFor(len(name))+len(inline))
	a := (*acl)(unsafe.Pointer(&words[0]))
	*a = head
	a.nameLength, a.count = uint16(len(name)), uint8(len(inline))
	copy(unsafe.Slice((*byte)(a.word(headWords)), len(name)), name)
	copy(a.inline(), inline)
	if large {
		a.count = manyEntries
	}
	return a
}

func (a *acl) word(index int) unsafe.Pointer { return unsafe.Add(unsafe.Pointer(a), index*wordSize) }

// name is never empty.
func (a *acl) name() string { return unsafe.String((*byte)(a.word(headWords)), a.nameLength) }

func (a *acl) isLarge() bool { return a.count == manyEntries }

// inline gives the entries, unless the ACL is large. They must not be changed.
func (a *acl) inline() []entry {
	if a.count == 0 || a.isLarge() {
		return nil
	}
	return unsafe.Slice((*entry)(a.word(headWords+wordsFor(int(a.nameLength)))), a.count)
}
