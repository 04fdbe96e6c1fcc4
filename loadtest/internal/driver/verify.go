package driver

import (
	"cmp"
	"context"
	"fmt"
	"hash/crc32"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

// maxJournal bounds the answers and acknowledgements that wait for the end of a run. A run that reaches it ends there.
const maxJournal = 30_000_000

// Verification says how the answers compare with the reference's.
type Verification struct {
	Answers int64 `json:"answers"`
	// Changed counts the answers that are right only because of a write during the run.
	Changed    int64  `json:"changed_by_writes"`
	Wrong      int64  `json:"wrong"`
	FirstWrong string `json:"first_wrong,omitzero"`
	Writes     int    `json:"writes"`
	// Lost counts acknowledged writes that the log does not hold at their revision.
	Lost int `json:"lost_writes"`
}

// Err is nil if nothing was wrong or lost.
func (v *Verification) Err() error {
	switch {
	case v.Wrong > 0:
		return fmt.Errorf("%d of %d answers were wrong, the first: %s", v.Wrong, v.Answers, v.FirstWrong)
	case v.Lost > 0:
		return fmt.Errorf("%d of %d acknowledged writes are not in the log", v.Lost, v.Writes)
	}
	return nil
}

// verifier judges each answer at the revision that it names. Until the first write that is done on the spot. After
// it, answers are kept, and the reference is taken through the log when the run is over, which also settles the
// writes that timed out.
type verifier struct {
	drive   workload.Drive
	queries []workload.Query
	// reference is made only after the run, so that the collector does not work through it during one.
	reference *workload.Reference
	log       string
	// base is the revision at which every node had the whole policy.
	base     uint64
	changing atomic.Bool
	right    atomic.Int64

	mu      sync.Mutex
	journal []answer
	writes  map[uint64]uint32 // checksums by revision
	result  Verification
}

type answer struct {
	revision uint64
	query    uint32
	allowed  bool
}

// asLoaded reports whether an answer is right without a look at the log.
func (v *verifier) asLoaded(query int, allowed bool, revision uint64) bool {
	return revision >= v.base && !v.changing.Load() && allowed == v.queries[query].Allowed
}

func (v *verifier) saw(query int, allowed bool, revision uint64) error {
	if v.asLoaded(query, allowed, revision) {
		v.right.Add(1)
		return nil
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	v.journal = append(v.journal, answer{revision, uint32(query), allowed})
	if len(v.journal)+len(v.writes) >= maxJournal {
		return errEnough
	}
	return nil
}

func (v *verifier) acknowledged(revision uint64, body []byte) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.writes == nil {
		v.writes = map[uint64]uint32{}
	}
	v.writes[revision] = crc32.ChecksumIEEE(body)
	v.result.Writes++
}

func (v *verifier) settle(ctx context.Context, log *bus.Log, last uint64) (Verification, error) {
	v.result.Answers, v.result.Lost = v.right.Load()+int64(len(v.journal)), v.result.Writes
	slices.SortFunc(v.journal, func(a, b answer) int { return cmp.Compare(a.revision, b.revision) })
	if len(v.journal) == 0 && last <= v.base {
		return v.result, nil
	}
	_, v.reference = v.drive.Queries(len(v.queries))
	v.judgeThrough(v.base)
	if last > v.base {
		if err := log.Read(ctx, v.log, v.base+1, last, v.replay); err != nil {
			return Verification{}, fmt.Errorf("read the log to verify answers: %w", err)
		}
	}
	for _, a := range v.journal {
		v.wrong(a, "which the log does not have")
	}
	return v.result, nil
}

func (v *verifier) replay(entry bus.Entry) error {
	mutation, err := events.Decode(entry.Body)
	if err != nil {
		return fmt.Errorf("revision %d: %w", entry.Revision, err)
	}
	for i := range mutation.Ops {
		if !v.reference.Apply(&mutation.Ops[i]) {
			return fmt.Errorf("revision %d was not written by this run", entry.Revision)
		}
	}
	if sum, ok := v.writes[entry.Revision]; ok && sum == crc32.ChecksumIEEE(entry.Body) {
		v.result.Lost--
	}
	v.judgeThrough(entry.Revision)
	return nil
}

// judgeThrough takes the answers up to the revision that the reference stands at.
func (v *verifier) judgeThrough(revision uint64) {
	for now := time.Now(); len(v.journal) > 0 && v.journal[0].revision <= revision; v.journal = v.journal[1:] {
		a := v.journal[0]
		switch q := &v.queries[a.query]; {
		case a.revision < v.base:
			v.wrong(a, "which is from before the policy was loaded")
		case a.allowed != v.reference.Check(q.User, q.Object, workload.Permission, now):
			v.wrong(a, "where the reference says the opposite")
		case a.allowed != q.Allowed:
			v.result.Changed++
		}
	}
}

func (v *verifier) wrong(a answer, why string) {
	if v.result.Wrong++; v.result.Wrong == 1 {
		q := &v.queries[a.query]
		v.result.FirstWrong = fmt.Sprintf("%s on %s got allowed=%t at revision %d, %s", q.User, q.Object, a.allowed, a.revision, why)
	}
}
