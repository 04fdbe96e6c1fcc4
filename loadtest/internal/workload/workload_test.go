package workload

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

func TestTheSeedAloneDecidesThePolicyAndQueries(t *testing.T) {
	generate := func(seed uint64) ([]byte, []Query) {
		drive := Drive{Seed: seed, Documents: 100, Conditions: true}
		queries, _ := drive.Queries(50)
		return Encode(slices.Collect(drive.Ops())...), queries
	}
	policy, queries := generate(1)
	if again, queriesAgain := generate(1); !bytes.Equal(policy, again) || !slices.Equal(queries, queriesAgain) {
		t.Error("one seed gave two workloads")
	}
	if other, otherQueries := generate(2); bytes.Equal(policy, other) || slices.Equal(queries, otherQueries) {
		t.Error("two seeds gave one workload")
	}
}

func TestShape(t *testing.T) {
	counts, depths := map[events.OpKind]int{}, map[events.Object]int{}
	deepest := 0
	for op := range (Drive{Seed: 3, Documents: 500}).Ops() {
		if counts[op.Kind]++; op.Parent != nil {
			depths[op.Object] = depths[*op.Parent] + 1
			deepest = max(deepest, depths[op.Object])
		}
	}
	if counts[events.MemberAdd] != 30_000 || counts[events.RoleGrant] != 400 || counts[events.RoleInclude] != 47 || counts[events.ACLPut] != 2_500 {
		t.Errorf("ops by kind: %v", counts)
	}
	if deepest != 4 {
		t.Errorf("the deepest document has %d folders above it, want 4", deepest)
	}
}

func TestQueriesAreHalfAllowedAndSkewedOnRequest(t *testing.T) {
	for _, skew := range []bool{false, true} {
		queries, _ := Drive{Seed: 4, Documents: 1000, Skew: skew}.Queries(2000)
		allowed, most, asked := 0, 0, map[events.Object]int{}
		for _, query := range queries {
			if query.Allowed {
				allowed++
			}
			asked[query.Object]++
			most = max(most, asked[query.Object])
		}
		if allowed != 1000 || (most > 100) != skew {
			t.Errorf("skew %t: %d of 2000 allowed, and one document asked about %d times", skew, allowed, most)
		}
	}
}

func TestReferenceAgreesWithTheEngineUnderChanges(t *testing.T) {
	drive := Drive{Seed: 5, Documents: 1000, Conditions: true}
	queries, reference := drive.Queries(1500)
	state, err := Load(t.Context(), engine.New(), drive.Ops())
	if err != nil {
		t.Fatal(err)
	}
	reasons, changed, now := map[engine.Reason]int{}, 0, time.Now()
	for number := range 4 * changeLife {
		for i := 0; number%changeLife == 0 && i < len(queries); i++ {
			query := &queries[i]
			decision, err := state.Check(new(query.Check()), now)
			if want := reference.Check(query.User, query.Object, Permission, now); err != nil || decision.Allowed != want {
				t.Fatalf("after %d changes, %+v: the engine says %+v, %v, and the reference %t", number, query, decision, err, want)
			}
			if reasons[decision.Reason]++; decision.Allowed != query.Allowed {
				if changed++; number == 0 {
					t.Fatalf("%+v has the wrong answer", query)
				}
			}
		}
		op := drive.Change(queries, number)
		if state, err = Apply(state, Encode(op)); err != nil || !reference.Apply(&op) {
			t.Fatalf("change %d was refused: %v", number, err)
		}
	}
	if changed == 0 || reasons[engine.Denied] == 0 || reasons[engine.NoEntry] == 0 {
		t.Errorf("the comparison missed a kind of answer: %d changed, reasons %v", changed, reasons)
	}
}
