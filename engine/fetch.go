package engine

import "runtime"

// A check spends most of its time waiting for memory: for two slots, then for the ACL and the user, then for the
// user's reach. The functions here start the trips of one step together, so that the waits overlap. Go has no
// prefetch, so they read something, and runtime.KeepAlive keeps the compiler from dropping the read.

// fetchWidth is about as many trips to memory as a core has under way at once.
const fetchWidth = 16

type hashes struct{ object, user uint64 }

func hashesOf(q *Check) hashes {
	return hashes{hashName(string(q.Object)), sidKey{q.User, userKind}.hash()}
}

func (s *State) touchSlots(h hashes) uint64 {
	return s.acls.byName.Touch(h.object) + s.principals.byKey.Touch(h.user)
}

// guesses are a check's ACL and user by their hashes alone. Nothing may rest on them before they are confirmed.
type guesses struct {
	own  *acl
	user *principal
}

func (s *State) guess(h hashes) guesses {
	return guesses{s.acls.byName.Guess(h.object), s.principals.byKey.Guess(h.user)}
}

func (g guesses) touch() (sum uint64) {
	if g.own != nil {
		sum += g.own.revision
	}
	if g.user != nil {
		sum += uint64(g.user.id)
	}
	return sum
}

func (g guesses) touchReach() (sum uint64) {
	if g.user == nil {
		return 0
	}
	if r := g.user.reach.Load(); r != nil {
		sum = r.filter[0] + uint64(len(r.slots))
	}
	if g.user.name != "" {
		sum += uint64(g.user.name[0])
	}
	return sum
}

// touchHeld reads the first cache lines of the user's SIDs.
func (g guesses) touchHeld() (sum uint64) {
	const slotsPerLine, mostLines = 8, 8
	if g.user == nil {
		return 0
	}
	if r := g.user.reach.Load(); r != nil {
		for i := 0; i < min(len(r.slots), slotsPerLine*mostLines); i += slotsPerLine {
			sum += uint64(r.slots[i].id)
		}
	}
	return sum
}

// fetch takes each step for all of the checks before the next.
func (s *State) fetch(checks []*Check, into *[fetchWidth]guesses) {
	var hashed [fetchWidth]hashes
	var sum uint64
	for i, q := range checks {
		hashed[i] = hashesOf(q)
	}
	for _, h := range hashed[:len(checks)] {
		sum += s.touchSlots(h)
	}
	guessed := into[:len(checks)]
	for i := range guessed {
		guessed[i] = s.guess(hashed[i])
	}
	for _, g := range guessed {
		sum += g.touch()
	}
	for _, g := range guessed {
		sum += g.touchReach()
	}
	for _, g := range guessed {
		sum += g.touchHeld()
	}
	runtime.KeepAlive(sum)
}
