package store

import (
	"fmt"
	"math"
	"slices"

	"github.com/authz-node/authz/engine/internal/persist"
	"github.com/authz-node/authz/engine/internal/rules"
	"github.com/authz-node/authz/events"
)

// Decode reads what Encode wrote, and refuses what could make a question hang or panic. It often calls between.
func Decode(data []byte, between func()) (*Store, error) {
	d := &decoder{Tx: Begin(new(New())), rest: data, between: between}
	layout := d.uint()
	if (layout < 1 || layout > newestLayout) && d.err == nil {
		return nil, fmt.Errorf("the state has layout %d, and this build reads layouts up to %d", layout, newestLayout)
	}
	d.Revision, d.LogTime = d.uint(), d.time()
	if d.Format = d.upTo(math.MaxInt32); d.Format > events.NewestFormat() {
		return nil, fmt.Errorf("the state has format %d, and this build knows format %d", d.Format, events.NewestFormat())
	}
	d.require(layoutFor(d.Format) == int(layout), "its layout does not fit its format")
	d.Touched = d.flag()
	d.value(&d.Settings)
	for _, section := range []func(){d.readPermissions, d.readPrincipals, d.readLinks, d.readManagers, d.readTerms, d.readACLs, d.readRules, d.readReceipts, d.readTimeResets} {
		if d.err == nil {
			section()
		}
	}
	if !d.require(len(d.rest) == 0, "it goes on after its end") {
		return nil, fmt.Errorf("the state is damaged: %w", d.err)
	}
	return d.Store, nil
}

func (d *decoder) readPermissions() {
	for range d.count() {
		p := Permission{Name: d.text(), mask: Mask(d.uint())}
		var follows bool
		if p.Bundle = p.mask.Count() > 1; d.hasLayout2() {
			d.flags(&p.Bundle, &follows)
		}
		if follows {
			p.formula = d.Permissions.compile(d.text()) // it can name only earlier ones, so there is no cycle
		}
		whole := (p.mask != 0) != (p.formula != nil) && (p.Bundle || p.mask.Count() == 1)
		if !d.require(whole && p.Name != "" && d.Permissions.Find(p.Name) == nil, "a permission is empty or repeated") {
			return
		}
		d.addPermission(p)
	}
}

func (d *decoder) readPrincipals() {
	ps, count := &d.Principals, d.count()
	d.principalByRank = make([]PrincipalID, 1, count+1)
	ps.byKey.Reserve(d.edit, count)
	var previous Key
	for range count {
		var p profile
		var hasAttributes bool
		p.Kind, p.Name = Kind(d.upTo(int(Class))), d.text()
		if d.flags(&p.Declared, &p.Disabled, &hasAttributes); hasAttributes {
			d.value(&p.Attributes)
		}
		builtIn := ps.Find(p.Key)
		if !d.require(previous.Compare(p.Key) < 0 && (builtIn != nil) == (p.Kind == Class), "the SIDs are out of order") {
			return
		}
		if previous = p.Key; builtIn != nil {
			p.ID = builtIn.ID
		} else {
			p.ID = ps.byID.Reserve(d.edit)
			d.storePrincipal(p)
		}
		d.principalByRank = append(d.principalByRank, p.ID)
	}
	d.require(count+1 == ps.byID.Limit(), "a built-in SID is missing")
	ps.sorted = persist.Build(d.principalByRank[1:])
}

func (d *decoder) readLinks() {
	ps := &d.Principals
	heldBy := make([][]PrincipalID, ps.byID.Limit())
	for _, id := range d.principalByRank[1:] {
		holder, links := ps.Get(id), make([]Link, d.count())
		var previous Key
		for i := range links {
			l := &links[i]
			if l.To = d.principal(); d.flag() {
				l.Window = &Window{d.time(), d.time()}
			}
			held := ps.Get(l.To)
			if !d.require(held != nil && held.Kind <= Role && previous.Compare(held.Key) < 0, "a SID's links are out of order") {
				return
			}
			previous, heldBy[l.To] = held.Key, append(heldBy[l.To], id)
		}
		holder.holds = persist.Build(links) // nobody else has seen it yet
		ps.census.Links += len(links)
	}
	for id, holders := range heldBy {
		if holders != nil {
			d.changeTies(PrincipalID(id), func(t *ties) { t.heldBy = persist.Build(holders) })
		}
	}
	lengths := map[PrincipalID]int{}
	for _, id := range d.principalByRank[1:] {
		if p := ps.Get(id); p.Kind <= Role {
			d.require(longestChain(p, lengths, ps.holdersOfSameKind) <= events.MaxChain, "groups or roles form a cycle")
		}
	}
	d.setLevels(lengths)
}

func (d *decoder) readManagers() {
	for _, id := range d.principalByRank[1:] {
		if p := d.Principals.Get(id); p.Kind == Group && p.Declared {
			managers := make([]PrincipalID, d.count())
			for i := range managers {
				managers[i] = d.principal()
			}
			if !d.require(!slices.Contains(managers, 0), "a manager is missing") {
				return
			}
			d.setManagers(id, managers)
		}
	}
}

// readTerms leaves each with its rank as its id.
func (d *decoder) readTerms() {
	for range d.count() {
		key := TermsKey{mask: Mask(d.uint())}
		d.flags(&key.Deny, &key.AuditSuccess, &key.AuditFailure, &key.Final)
		if key.conditionSource = d.text(); key.mask == 0 {
			key.formulaSource = d.text()
		}
		if !d.require((key.mask != 0 || key.formulaSource != "") && (key.Deny || !key.Final) && d.Terms.find(key) == nil, "an entry's terms are empty or repeated") {
			return
		}
		if _, err := d.acquire(Terms{TermsKey: key}); err != nil {
			d.fail("%w", err)
		}
	}
}

func (d *decoder) readRules() {
	for _, scope := range rules.Scopes {
		if !d.flag() {
			continue
		}
		var op events.Op
		if d.value(&op); !d.require(op.Kind == events.RulesPut && op.Scope == scope, "the rules are out of order") {
			return
		}
		if err := d.PutRules(&op); err != nil {
			d.fail("%w", err)
		}
	}
}

func (d *decoder) readReceipts() {
	for range d.upTo(events.RememberedIDs) {
		r := new(Receipt)
		whole := copy(r.id[:], d.bytes())+copy(r.content[:], d.bytes()) == len(r.id)+len(r.content)
		if r.Revision = d.uint(); d.flag() {
			r.Err = &events.Error{Code: events.Code(d.text()), Message: d.text()}
		}
		if !d.require(whole && d.Receipts.Earlier(r) == nil, "a mutation id is cut or repeated") {
			return
		}
		d.Remember(r)
	}
}
