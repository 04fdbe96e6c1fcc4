package engine

import (
	"cmp"
	"hash/maphash"
	"math/bits"
	"slices"
	"strings"

	"github.com/authz-node/authz/engine/internal/persist"
	"github.com/authz-node/authz/events"
)

// mask is a set of permission bits. Callers can write the low 32 as a number; the high 32 exist only by name.
type mask uint64

const (
	createMask         mask = 4
	administrationMask mask = 16
	lowBits            mask = 1<<32 - 1
)

// builtInPermissions holds the names of the lowest bits.
var builtInPermissions = [...]string{"READ", "WRITE", "CREATE", "DELETE", "ADMINISTRATION"}

type permission struct {
	name string // as it was first written
	mask mask
}

type permissions struct {
	byName  persist.Table[permission]
	bitName persist.Vector[string] // the first name that each bit got on its own
	taken   mask                   // the high bits that have been handed out
}

func upperASCII(c byte) byte {
	if c >= 'a' && c <= 'z' {
		return c - ('a' - 'A')
	}
	return c
}

func equalFoldASCII(a, b string) bool {
	if len(a) != len(b) {
		return false
	}
	for i := range len(a) {
		if upperASCII(a[i]) != upperASCII(b[i]) {
			return false
		}
	}
	return true
}

func hashFolded(name string) uint64 {
	var room [64]byte
	upper := room[:0]
	for i := range len(name) {
		upper = append(upper, upperASCII(name[i]))
	}
	return maphash.Bytes(seed, upper)
}

func (ps *permissions) find(name string) *permission {
	return ps.byName.Find(hashFolded(name), func(p *permission) bool { return equalFoldASCII(p.name, name) })
}

// resolve gives a permission's mask, which is never zero.
func (ps *permissions) resolve(p events.Permission) (mask, error) {
	switch {
	case p.Name == "" && p.Mask == 0:
		return 0, events.Errorf(events.Invalid, "permission must not be empty")
	case p.Name == "":
		return mask(p.Mask), nil
	}
	// Most checks name a built-in permission, and comparing is cheaper than hashing.
	for bit := range builtInPermissions {
		if equalFoldASCII(p.Name, builtInPermissions[bit]) {
			return 1 << bit, nil
		}
	}
	if known := ps.find(p.Name); known != nil {
		return known.mask, nil
	}
	return 0, events.Errorf(events.Invalid, "unknown permission %s", quote(p.Name))
}

// resolveEach appends the masks of a question's permissions to room.
func (ps *permissions) resolveEach(room []mask, list []events.Permission) ([]mask, error) {
	if len(list) == 0 {
		return nil, events.Errorf(events.Invalid, "permission must not be empty")
	}
	for _, p := range list {
		m, err := ps.resolve(p)
		if err != nil {
			return nil, err
		}
		room = append(room, m)
	}
	if len(room) > 1 {
		slices.Sort(room)
		room = slices.Compact(room)
	}
	return room, nil
}

func (ps *permissions) union(list []events.Permission) (all mask, err error) {
	for _, p := range list {
		m, err := ps.resolve(p)
		if err != nil {
			return 0, err
		}
		all |= m
	}
	return all, nil
}

// spell writes a mask bit by bit: by name where a bit has one, and else as a number.
func (ps *permissions) spell(m mask) []events.Permission {
	list := make([]events.Permission, 0, bits.OnesCount64(uint64(m)))
	for ; m != 0; m &= m - 1 {
		bit := uint32(bits.TrailingZeros64(uint64(m)))
		if name := ps.bitName.Get(bit); name != "" {
			list = append(list, events.Permission{Name: name})
		} else {
			list = append(list, events.Permission{Mask: 1 << bit})
		}
	}
	return list
}

// sorted gives every permission, by name.
func (ps *permissions) sorted() []*permission {
	return slices.SortedFunc(ps.byName.All(), func(a, b *permission) int { return cmp.Compare(a.name, b.name) })
}

// inDefiningOrder gives the permissions that are not built in, so that defining them in turn hands out the same bits
// and makes the same name the first of each bit.
func (ps *permissions) inDefiningOrder() []*permission {
	var list []*permission
	for bit := uint32(63); bit >= uint32(len(builtInPermissions)); bit-- {
		if name := ps.bitName.Get(bit); name != "" {
			list = append(list, ps.find(name))
		}
	}
	for _, p := range ps.sorted() {
		if !ps.namesItsBit(p) {
			list = append(list, p)
		}
	}
	return list
}

func (ps *permissions) namesItsBit(p *permission) bool {
	return ps.bitName.Get(uint32(bits.TrailingZeros64(uint64(p.mask)))) == p.name
}

func (ps *permissions) add(edit persist.Edit, name string, m mask) {
	name = strings.Clone(name)
	ps.byName.Swap(edit, hashFolded(name), nil, &permission{name, m})
	ps.taken |= m &^ lowBits
	if bit := uint32(bits.TrailingZeros64(uint64(m))); m == 1<<bit && ps.bitName.Get(bit) == "" {
		ps.bitName.Set(edit, bit, name)
	}
}

func (tx *transaction) defineBuiltInPermissions() {
	for bit, name := range builtInPermissions {
		tx.permissions.add(tx.edit, name, 1<<bit)
	}
}

func (tx *transaction) definePermission(op *events.Op) error {
	m, err := tx.permissions.union(op.Mask)
	if err != nil {
		return err
	}
	if known := tx.permissions.find(op.Name); known != nil {
		if m != 0 && m != known.mask {
			return events.Errorf(events.Conflict, "the permission %s is defined already, with another mask", quote(known.name))
		}
		return nil
	}
	if m == 0 {
		free := ^(tx.permissions.taken | lowBits)
		if free == 0 {
			return events.Errorf(events.TooLarge, "all 32 automatic bits are taken: give %s a mask", quote(op.Name))
		}
		m = 1 << (bits.Len64(uint64(free)) - 1)
	}
	tx.permissions.add(tx.edit, op.Name, m)
	return nil
}
