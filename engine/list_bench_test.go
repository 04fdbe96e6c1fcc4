package engine_test

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

const (
	libraryObjects = 1_000_000
	libraryFolders = 100_000
	libraryUsers   = 100_000
)

// library has a million documents, ten to a folder and scattered over the names, under two levels of folders.
// Each of its readers may see another share of them.
var library = sync.OnceValue(func() *engine.State {
	s, random := engine.New(), rand.New(rand.NewPCG(1, 2))
	var ops []events.Op
	flush := func() {
		var verdict engine.Verdict
		if s, verdict = applyMutation(s, &events.Mutation{Ops: ops}); verdict.Err != nil {
			panic(verdict.Err)
		}
		ops = ops[:0]
	}
	add := func(op events.Op) {
		if ops = append(ops, op); len(ops) == 4000 {
			flush()
		}
	}
	put := func(object, parent string, readers map[string]bool) {
		op := events.Op{Kind: events.ACLPut, Object: events.Object(object), Parent: new(events.Object(parent))}
		for sid, reads := range readers {
			if reads {
				op.Entries = append(op.Entries, events.Entry{SID: events.SID(sid), Allow: events.Named("READ")})
			}
		}
		add(op)
	}
	for i := range libraryUsers {
		add(events.Op{Kind: events.MemberAdd, Group: fmt.Sprint("g", i%1000), SID: events.User(fmt.Sprint("u", i))})
	}
	for i := range 100 {
		put(fmt.Sprint("dir:top", i), "", map[string]bool{"user:nearly all": i > 0, "user:tenth": i < 10})
	}
	for i := range libraryFolders {
		put(fmt.Sprint("dir:", i), fmt.Sprint("dir:top", i%100), map[string]bool{
			fmt.Sprint("group:g", i%1000): true, "user:ten folders": i < 10, "user:thousandth": i < 100, "user:three thousandths": i < 300,
			"user:hundredth": i < 1000, "user:thirtieth": i < 3333,
		})
	}
	for i, name := range random.Perm(libraryObjects) {
		put(fmt.Sprint("doc:", name), fmt.Sprint("dir:", i%libraryFolders), map[string]bool{
			fmt.Sprint("user:u", random.IntN(libraryUsers)): true, "user:hundred documents": i < 100, "user:hundredth directly": i < 10_000,
		})
	}
	put("doc:public", "", map[string]bool{"authenticated": true})
	flush()
	return s
})

// checkTime is what one check takes in the library, on a document picked at random.
func checkTime(b *testing.B, user string) float64 {
	const checks = 200_000
	s, objects := library(), make([]events.Object, checks)
	for i := range objects {
		objects[i] = events.Object(fmt.Sprint("doc:", i*7919%libraryObjects))
	}
	q, began := &engine.Check{Caller: engine.Caller{User: user}, Permission: events.Named("READ")}, time.Now()
	for _, q.Object = range objects {
		if _, err := s.Check(q, noon); err != nil {
			b.Fatal(err)
		}
	}
	return float64(time.Since(began)) / checks
}

// benchmarkPaging goes through a whole list by pages of 100, and reports the time of a page and of an item in checks.
func benchmarkPaging[Item any](b *testing.B, user string, paging *engine.Paging, fetch func() ([]Item, string, error)) {
	check, items := checkTime(b, user), 0
	paging.Limit = new(100)
	for b.Loop() {
		items = len(everyPage(b, paging, fetch))
	}
	checks := float64(b.Elapsed()) / float64(b.N) / check
	b.ReportMetric(check, "ns/check")
	b.ReportMetric(float64(items), "items")
	b.ReportMetric(checks/float64((items+99)/100), "checks/page")
	b.ReportMetric(checks/float64(items), "checks/item")
}

func BenchmarkListObjects(b *testing.B) {
	for _, user := range []string{"hundred documents", "ten folders", "thousandth", "three thousandths", "hundredth", "hundredth directly", "thirtieth", "tenth", "nearly all"} {
		b.Run(user, func(b *testing.B) {
			q := &engine.ListObjects{Caller: engine.Caller{User: user}, Type: "doc", Permission: events.Named("READ")}
			benchmarkPaging(b, user, &q.Paging, func() ([]events.Object, string, error) {
				page, err := library().ListObjects(q, noon)
				return page.Objects, page.Cursor, err
			})
		})
	}
}

func BenchmarkListSubjects(b *testing.B) {
	for _, object := range []events.Object{"doc:1", "doc:public"} {
		b.Run(string(object), func(b *testing.B) {
			q := &engine.ListSubjects{Object: object, Permission: events.Named("READ")}
			benchmarkPaging(b, "u1", &q.Paging, func() ([]string, string, error) {
				page, err := library().ListSubjects(q, noon)
				return page.Users, page.Cursor, err
			})
		})
	}
}

func BenchmarkImpact(b *testing.B) {
	for name, op := range map[string]string{
		"one entry":  `{"op":"entry.add","object":"doc:1","entry":{"sid":"group:g7","allow":["WRITE"]}}`,
		"membership": `{"op":"member.remove","group":"g7","sid":"user:u7"}`,
		"settings":   `{"op":"settings.set","mask_matching":"exact"}`,
	} {
		b.Run(name, func(b *testing.B) {
			after, changes := mustApply(b, library(), op), 0
			for b.Loop() {
				changes = len(library().Impact(after, noon).Changes)
			}
			b.ReportMetric(float64(changes), "changes")
		})
	}
}
