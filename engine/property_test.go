package engine_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

func codeOf(err *events.Error) events.Code {
	if err == nil {
		return ""
	}
	return err.Code
}

func asJSON(v any) []byte {
	text, _ := json.Marshal(v)
	return text
}

func TestEngineAgreesWithItsTwin(t *testing.T) {
	codes, reasons := map[events.Code]int{}, map[engine.Reason]int{}
	for _, seed := range seeds(40, 60) {
		if seed == firstFormat2Seed {
			wantEveryOutcome(t, codes, reasons)
		}
		g, s, tw := newGenerator(seed), engine.New(), newTwin()
		for _, m := range g.opening() {
			s, _ = applyMutation(s, m)
			tw, _ = tw.apply(m, s.Revision())
		}
		for step := range 200 {
			m := g.mutation()
			m.ID = ""
			var verdict engine.Verdict
			var want events.Code
			s, verdict = applyMutation(s, m)
			if tw, want = tw.apply(m, s.Revision()); codeOf(verdict.Err) != want {
				t.Fatalf("seed %d, step %d: %s\ngot %v, want %q", seed, step, asJSON(m), verdict.Err, want)
			}
			codes[want]++
			if step%50 == 49 {
				s = reloaded(t, s) // what follows then runs on indexes that Decode built
			}
			compareACLs(t, s, tw)
			compareGroups(t, s, tw)
			for range 10 {
				reasons[compareCheck(t, s, tw, g.check())]++
			}
			if step%10 == 0 {
				compareBatch(t, s, g, step/5)
			}
			if t.Failed() {
				t.Fatalf("seed %d, step %d, after %s", seed, step, asJSON(m))
			}
		}
	}
	wantEveryOutcome(t, codes, reasons)
}

// wantEveryOutcome empties the counts.
func wantEveryOutcome(t *testing.T, codes map[events.Code]int, reasons map[engine.Reason]int) {
	t.Helper()
	if len(codes) != 7 || len(reasons) != 6 {
		t.Errorf("the generator misses some outcomes: %v, %v", codes, reasons)
	}
	clear(codes)
	clear(reasons)
}

func compareGroups(t *testing.T, s *engine.State, tw *twin) {
	t.Helper()
	for _, group := range append(someGroups[:4:4], spareName) {
		stored, err := s.Read(&engine.Read{Group: group})
		if sid := events.Group(group); err != nil || stored.Exists != tw.knows(sid) || !slices.Equal(stored.Managers, tw.managers[sid]) {
			t.Errorf("%s: got %+v, %v; want the managers %v", sid, stored, err, tw.managers[sid])
		}
	}
}

func compareBatch(t *testing.T, s *engine.State, g generator, size int) {
	t.Helper()
	checks := make([]*engine.Check, size)
	for i := range checks {
		checks[i] = g.check()
	}
	answered := 0
	for got, err := range s.Batch(checks, time.Time{}) {
		q := checks[answered]
		if want, wantErr := s.Check(q, time.Time{}); !reflect.DeepEqual(got, want) || !reflect.DeepEqual(err, wantErr) {
			t.Errorf("%s: a batch gives %+v, %v; a check %+v, %v", asJSON(q), got, err, want, wantErr)
		}
		answered++
	}
	if answered != size {
		t.Errorf("a batch of %d checks got %d answers", size, answered)
	}
}

func compareCheck(t *testing.T, s *engine.State, tw *twin, q *engine.Check) engine.Reason {
	t.Helper()
	want := tw.check(q)
	got, err := s.Check(q, time.Time{})
	if got.Reason != want || got.Allowed != (want == engine.Granted) || errors.Is(err, events.Invalid) != (want == "") {
		t.Errorf("%s: got %+v, %v; want %q", asJSON(q), got, err, want)
	}
	if err != nil || want == engine.Disabled {
		return want
	}
	q.Explain = true
	explained, _ := s.Check(q, time.Time{})
	why := explained.Explanation
	if explained.Explanation = nil; explained != got {
		t.Errorf("%s: explaining changes %+v to %+v", asJSON(q), got, explained)
	}
	if sids := tw.caller(q.Caller).sids; !slices.Equal(why.SIDs, sids) {
		t.Errorf("%s: SIDs are %v, want %v", asJSON(q), why.SIDs, sids)
	}
	if (len(why.Deciding) > 0) != (want == engine.Granted || want == engine.Denied) {
		t.Errorf("%s: %s by %s", asJSON(q), want, asJSON(why))
	}
	audited := false
	for _, f := range why.Deciding {
		stored, _ := tw.entries(f.Entry)
		audited = audited || (got.Allowed && f.Entry.AuditSuccess) || (!got.Allowed && f.Entry.AuditFailure)
		if !reflect.DeepEqual(tw.acls[f.ACL].entries[f.Index], stored[0]) || stored[0].deny == got.Allowed || f.Path[len(f.Path)-1] != f.Entry.SID {
			t.Errorf("%s: %s by %s", asJSON(q), want, asJSON(f))
		}
	}
	if audited != got.Audited {
		t.Errorf("%s: audited is %v by %s", asJSON(q), got.Audited, asJSON(why.Deciding))
	}
	timeless := *q
	timeless.At, timeless.Explain = time.Time{}, false
	for later := q.At; later.Before(noon.Add(4*time.Hour)) && (why.SteadyUntil.IsZero() || later.Before(why.SteadyUntil)); later = later.Add(time.Hour) {
		if then, _ := s.Check(&timeless, later); then != got {
			t.Errorf("%s: steady until %v, yet %+v at %v", asJSON(q), why.SteadyUntil, then, later)
		}
	}
	return want
}

func compareACLs(t *testing.T, s *engine.State, tw *twin) {
	t.Helper()
	questions := map[string]engine.Read{}
	for _, object := range someObjects {
		objectType, _ := object.Split()
		questions[string(object)], questions[objectType] = engine.Read{Object: object}, engine.Read{Type: objectType}
	}
	for name, q := range questions {
		stored, err := s.Read(&q)
		got := twinACL{owner: stored.Owner, parent: string(stored.Parent), inherit: stored.Inherit != nil && *stored.Inherit, revision: stored.ACLRevision}
		got.entries, _ = tw.entries(stored.Entries...)
		if want, exists := tw.acls[name]; err != nil || stored.Exists != exists || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v; want %+v", name, got, err, want)
		}
	}
}

func encoded(t testing.TB, s *engine.State) []byte {
	t.Helper()
	var out bytes.Buffer
	if err := s.Encode(&out); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func reloaded(t testing.TB, s *engine.State) *engine.State {
	t.Helper()
	loaded, err := engine.Decode(encoded(t, s))
	if err != nil {
		t.Fatal(err)
	}
	return loaded
}

func TestDecodedStateGoesOnLikeTheOriginal(t *testing.T) {
	for _, seed := range seeds(30, 30) {
		g := newGenerator(seed)
		replayed := g.state(100)
		loaded := reloaded(t, replayed)
		for range 100 {
			m := g.mutation()
			var want, got engine.Verdict
			replayed, want = applyMutation(replayed, m)
			if loaded, got = applyMutation(loaded, m); !reflect.DeepEqual(got, want) {
				t.Fatalf("seed %d: %s: got %+v, want %+v", seed, asJSON(m), got, want)
			}
		}
		if loaded.Digest() != replayed.Digest() || !bytes.Equal(encoded(t, loaded), encoded(t, replayed)) {
			t.Fatalf("seed %d: the states differ", seed)
		}
	}
}

func TestApplyLeavesEarlierStatesAlone(t *testing.T) {
	digests := map[*engine.State]string{}
	for _, seed := range []uint64{1, firstFormat2Seed} {
		g := newGenerator(seed)
		s := g.state(0)
		for range 600 {
			digests[s] = s.Digest()
			applyMutation(s, g.mutation()) // a branch that is dropped, as by a dry run
			s, _ = applyMutation(s, g.mutation())
		}
	}
	for earlier, digest := range digests {
		if earlier.Digest() != digest {
			t.Fatalf("the state at revision %d has changed", earlier.Revision())
		}
	}
}

func TestOpsRebuildThePolicy(t *testing.T) {
	for _, seed := range seeds(30, 30) {
		g := newGenerator(seed)
		s := g.state(150)
		ops := slices.Collect(s.Ops())
		empty := engine.New()
		if g.format2 {
			empty = upgraded(t)
		}
		rebuilt, verdict := applyMutation(empty, &events.Mutation{Ops: ops})
		if verdict.Err != nil || !reflect.DeepEqual(slices.Collect(rebuilt.Ops()), ops) {
			t.Fatalf("seed %d: %v: %s", seed, verdict.Err, asJSON(ops))
		}
		for range 200 {
			q := g.check()
			want, _ := s.Check(q, noon)
			if got, _ := rebuilt.Check(q, noon); got != want {
				t.Fatalf("seed %d: %s: got %+v, want %+v", seed, asJSON(q), got, want)
			}
		}
	}
}

func TestDeletingEverythingLeavesNothing(t *testing.T) {
	for _, seed := range seeds(30, 30) {
		s := newGenerator(seed).state(200)
		var ops []events.Op
		for op := range s.Ops() {
			switch op.Kind {
			case events.UserPut:
				op = events.Op{Kind: events.UserDelete, User: op.User}
			case events.SettingsSet:
				if op.Strict != nil {
					*op.Strict = false // or disabled users would stay
				}
			case events.PermissionDefine:
				continue
			case events.GroupPut:
				op = events.Op{Kind: events.GroupDelete, Group: op.Group}
			case events.ACLPut:
				op = events.Op{Kind: events.ACLDelete, Object: op.Object, Cascade: true}
			case events.MemberAdd, events.RoleGrant, events.RoleInclude:
				op.Kind = events.OpKind(strings.NewReplacer("add", "remove", "grant", "revoke", "include", "exclude").Replace(string(op.Kind)))
			default:
			}
			op.Entries, op.NotBefore, op.NotAfter = nil, time.Time{}, time.Time{}
			ops = append(ops, op)
		}
		s, verdict := applyMutation(s, &events.Mutation{Ops: ops})
		if left := s.Leftovers(); verdict.Err != nil || left != 0 {
			t.Fatalf("seed %d: %v, with %d names, terms and index entries left", seed, verdict.Err, left)
		}
	}
}
