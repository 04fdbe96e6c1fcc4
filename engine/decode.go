package engine

import (
	"fmt"
	"math"

	"github.com/authz-node/authz/engine/internal/persist"
	"github.com/authz-node/authz/events"
)

// Decode reads what Encode wrote. It refuses what could make a question hang or panic, but it cannot tell a wrong
// policy from a right one: that takes a checksum around the data.
func Decode(data []byte) (*State, error) { return DecodeInSteps(data, func() {}) }

// DecodeInSteps is Decode for work in the background. It often calls between, which may give way to others.
func DecodeInSteps(data []byte, between func()) (*State, error) {
	d := &decoder{transaction: newTransaction(*New()), rest: data, between: between}
	if version := d.uint(); version != layoutVersion && d.err == nil {
		return nil, fmt.Errorf("the state has layout %d, and this build reads layout %d", version, layoutVersion)
	}
	d.revision, d.logTime = d.uint(), d.time()
	if d.format = d.upTo(math.MaxInt32); d.format > events.Format {
		return nil, fmt.Errorf("the state has format %d, and this build knows format %d", d.format, events.Format)
	}
	d.touched = d.flag()
	d.value(&d.settings)
	for _, section := range []func(){d.readPermissions, d.readPrincipals, d.readLinks, d.readTerms, d.readACLs, d.readRules, d.readReceipts} {
		if d.err == nil {
			section()
		}
	}
	if !d.require(len(d.rest) == 0, "it goes on after its end") {
		return nil, fmt.Errorf("the state is damaged: %w", d.err)
	}
	return d.State, nil
}

func (d *decoder) readPermissions() {
	for range d.count() {
		name, m := d.text(), mask(d.uint())
		if !d.require(m != 0 && name != "" && d.permissions.find(name) == nil, "a permission is empty or repeated") {
			return
		}
		d.permissions.add(d.edit, name, m)
	}
}

func (d *decoder) readPrincipals() {
	ps, count := &d.principals, d.count()
	d.principalByRank = make([]principalID, 1, count+1)
	ps.byKey.Reserve(d.edit, count)
	var previous sidKey
	for range count {
		var p profile
		var hasAttributes bool
		p.kind, p.name = principalKind(d.upTo(int(classKind))), d.text()
		if d.flags(&p.declared, &p.disabled, &hasAttributes); hasAttributes {
			d.value(&p.attributes)
		}
		builtIn := ps.find(p.kind, p.name)
		if !d.require(previous.compare(p.sidKey) < 0 && (builtIn != nil) == (p.kind == classKind), "the SIDs are out of order") {
			return
		}
		if previous = p.sidKey; builtIn != nil {
			p.id = builtIn.id
		} else {
			p.id = ps.byID.Reserve(d.edit)
			d.storePrincipal(p)
		}
		d.principalByRank = append(d.principalByRank, p.id)
	}
	d.require(count+1 == ps.byID.Limit(), "a built-in SID is missing")
	ps.sorted = persist.Build(d.principalByRank[1:])
}

func (d *decoder) readLinks() {
	ps := &d.principals
	heldBy := make([][]principalID, ps.byID.Limit())
	for _, id := range d.principalByRank[1:] {
		holder, links := ps.get(id), make([]link, d.count())
		var previous sidKey
		for i := range links {
			l := &links[i]
			if l.to = d.principal(); d.flag() {
				l.window = &window{d.time(), d.time()}
			}
			held := ps.get(l.to)
			if !d.require(held != nil && held.kind <= roleKind && previous.compare(held.sidKey) < 0, "a SID's links are out of order") {
				return
			}
			previous, heldBy[l.to] = held.sidKey, append(heldBy[l.to], id)
		}
		holder.holds = persist.Build(links) // nobody else has seen it yet
	}
	for id, holders := range heldBy {
		if holders != nil {
			d.changeTies(principalID(id), func(t *ties) { t.heldBy = persist.Build(holders) })
		}
	}
	lengths := map[principalID]int{}
	for _, id := range d.principalByRank[1:] {
		if p := ps.get(id); p.kind <= roleKind {
			d.require(longestChain(p, lengths, ps.heldOfSameKind) <= events.MaxChain, "groups or roles form a cycle")
		}
	}
}

// readTerms leaves each with its rank as its id.
func (d *decoder) readTerms() {
	for range d.count() {
		key := termsKey{mask: mask(d.uint())}
		d.flags(&key.deny, &key.auditSuccess, &key.auditFailure)
		key.conditionSource = d.text()
		if !d.require(key.mask != 0 && d.terms.find(key) == nil, "an entry's terms are empty or repeated") {
			return
		}
		if _, err := d.terms.acquire(d.edit, key, nil); err != nil {
			d.fail("%w", err)
		}
	}
}

func (d *decoder) readReceipts() {
	for range d.upTo(events.RememberedIDs) {
		r := new(receipt)
		whole := copy(r.id[:], d.bytes())+copy(r.content[:], d.bytes()) == len(r.id)+len(r.content)
		if r.revision = d.uint(); d.flag() {
			r.err = &events.Error{Code: events.Code(d.text()), Message: d.text()}
		}
		if !d.require(whole && d.remembered.find(r.id) == nil, "a mutation id is cut or repeated") {
			return
		}
		d.remembered.add(d.edit, r)
	}
}
