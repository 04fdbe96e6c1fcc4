package ratios

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy"
	"github.com/authz-node/authz/loadtest/internal/report"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

// The sizes, in multiples of the workload's documents, and how much smaller the small namespace is.
const (
	applyScale, importScale = 2, 10
	smallerBy               = 20
)

// tools runs the commands of both builds, each against a node of its own build.
type tools struct {
	*Bench
	builds
	dir string
}

type runs []run

func (rs runs) series(label, unit string, pick func(run) float64) report.Series {
	series := report.Series{Label: label, Unit: unit}
	for _, r := range rs {
		series.Rounds = append(series.Rounds, pick(r))
	}
	return series
}

func (rs runs) time(label string) report.Series {
	return rs.series(label, "s", func(r run) float64 { return r.seconds })
}

func (rs runs) peak(label string) report.Series {
	return rs.series(label, "MB", func(r run) float64 { return r.peak })
}

func measureTools(ctx context.Context, b *Bench) (err error) {
	t := tools{Bench: b}
	if t.dir, err = os.MkdirTemp("", "authz-loadtest-"); err != nil {
		return err
	}
	defer os.RemoveAll(t.dir)
	if t.builds, err = buildBoth(ctx, t.dir, "cmd/authz-node"); err != nil {
		return err
	}
	large, err := t.writePolicy("large", b.Drive.Times(applyScale))
	if err != nil {
		return err
	}
	if err := t.compareSizes(ctx, large); err != nil {
		return err
	}
	if err := t.compareApplying(ctx, large); err != nil {
		return err
	}
	return t.compareImports(ctx)
}

// policyFile is the workload as export writes it.
type policyFile struct {
	path      string
	documents int
	sum       [sha256.Size]byte
}

func (t tools) writePolicy(name string, drive workload.Drive) (policyFile, error) {
	state, err := workload.Load(context.Background(), engine.New(), drive.Ops())
	if err != nil {
		return policyFile{}, err
	}
	var text bytes.Buffer
	if err := policy.WriteYAML(&text, slices.Collect(state.Ops())); err != nil {
		return policyFile{}, err
	}
	file := policyFile{filepath.Join(t.dir, name+".yaml"), drive.Documents, sha256.Sum256(text.Bytes())}
	return file, os.WriteFile(file.path, text.Bytes(), 0o600)
}

// export also verifies what apply has stored.
func (s *served) export(ctx context.Context, want policyFile) (run, error) {
	sum := sha256.New()
	r, err := s.run(ctx, sum, "export")
	if err == nil && !bytes.Equal(sum.Sum(nil), want.sum[:]) {
		err = errors.New("the export is not the file that was applied")
	}
	return r, err
}

func (t tools) compareSizes(ctx context.Context, large policyFile) error {
	small, err := t.writePolicy("small", workload.Drive{Seed: t.Drive.Seed, Documents: large.documents / smallerBy})
	if err != nil {
		return err
	}
	var nodes [2]*served
	var exports, applies [2]runs
	for i, file := range []policyFile{large, small} {
		if nodes[i], err = serve(ctx, t.today, t.dir); err != nil {
			return err
		}
		defer nodes[i].stop()
		if _, err := nodes[i].run(ctx, io.Discard, "apply", file.path); err != nil {
			return err
		}
		for range min(t.rounds, mostSlowRounds) {
			r, err := nodes[i].export(ctx, file)
			if exports[i] = append(exports[i], r); err != nil {
				return err
			}
		}
	}
	for round := range 2 * t.rounds {
		r, err := t.applyOne(ctx, nodes[round%2], round/2%2 == 0)
		if applies[round%2] = append(applies[round%2], r); err != nil {
			return err
		}
	}
	among, smaller := " among "+report.Count(large.documents), "among "+report.Count(small.documents)
	t.Report(
		report.Ratio("Time of `apply` of one object"+among, applies[0].time(""), applies[1].time(smaller), report.AtMost(2)),
		report.Ratio("Memory of `apply` of one object"+among, applies[0].peak(""), applies[1].peak(smaller), report.AtMost(2)),
		report.Ratio("Memory of `export` of "+report.Count(large.documents)+" objects", exports[0].peak(""), exports[1].peak("of "+report.Count(small.documents)), report.AtMost(1.5)))
	return nil
}

func (t tools) applyOne(ctx context.Context, s *served, allow bool) (run, error) {
	path, verb := filepath.Join(t.dir, "one.yaml"), map[bool]string{true: "allow", false: "deny"}[allow]
	if err := os.WriteFile(path, []byte("objects: {doc:1: {parent: folder:1, entries: {sid: user:u1, "+verb+": READ}}}"), 0o600); err != nil {
		return run{}, err
	}
	r, err := s.run(ctx, io.Discard, "apply", path)
	if err != nil {
		return r, err
	}
	query := workload.Query{User: "u1", Object: "doc:1", Allowed: allow}
	decision, err := s.Check(ctx, query.Check(), client.FullConsistency())
	return r, Judge(&query, decision.Allowed, err)
}

func (t tools) compareApplying(ctx context.Context, file policyFile) error {
	var first, again [2]runs
	for round := range 2 * min(t.rounds, mostSlowRounds) {
		build := round % 2
		err := t.onFreshNode(ctx, build, func(s *served) error {
			stored, err := s.run(ctx, io.Discard, "apply", file.path)
			if err != nil {
				return err
			}
			_, exportErr := s.export(ctx, file)
			var said bytes.Buffer
			same, err := s.run(ctx, &said, "apply", file.path)
			if err == nil && !bytes.Contains(said.Bytes(), []byte("Nothing to change")) {
				err = errors.New("applying the file again changed something")
			}
			first[build], again[build] = append(first[build], stored), append(again[build], same)
			return errors.Join(exportErr, err)
		})
		if err != nil {
			return err
		}
	}
	t.judge("`apply` of "+report.Count(file.documents)+" new objects", first)
	t.judge("the same `apply` again", again)
	return nil
}

func (t tools) onFreshNode(ctx context.Context, build int, work func(*served) error) error {
	s, err := serve(ctx, []string{t.today, t.released}[build], t.dir)
	if err != nil {
		return err
	}
	defer s.stop()
	return work(s)
}

// judge takes today's runs, and the release's.
func (t tools) judge(what string, both [2]runs) {
	node := both[0].series("the node", "MB", func(r run) float64 { return r.node })
	t.Report(
		report.Ratio("Time of "+what, both[0].time(""), both[1].time("the released commit"), report.AtMost(0.333)),
		report.Ratio("Memory of "+what, both[0].peak(""), node, report.AtMost(3)),
		report.Ratio("Memory of "+what+", beside the release's", both[0].peak(""), both[1].peak("the released commit"), nil))
}

func (t tools) compareImports(ctx context.Context) error {
	objects, folder := t.Drive.Documents*importScale, filepath.Join(t.dir, "tables")
	if err := writeTables(folder, objects); err != nil {
		return err
	}
	var both [2]runs
	for build := range both {
		err := t.onFreshNode(ctx, build, func(s *served) error {
			r, err := s.run(ctx, io.Discard, "import", "spring", folder)
			if both[build] = (runs{r}); err != nil {
				return err
			}
			return s.verifyImport(ctx, objects)
		})
		if err != nil {
			return err
		}
	}
	t.judge("importing "+report.Count(objects)+" of Spring's objects", both)
	return nil
}

// writeTables makes a tree with fifty children to a parent. Each object denies alice or bob by turns, and allows their role.
func writeTables(folder string, objects int) error {
	err := os.Mkdir(folder, 0o700)
	write := func(table, head string, rows func(w io.Writer, id int)) {
		file, createErr := os.Create(filepath.Join(folder, table+".csv"))
		if createErr != nil {
			err = errors.Join(err, createErr)
			return
		}
		w := bufio.NewWriter(file)
		fmt.Fprintln(w, head)
		for id := objects; id > 0 && rows != nil; id-- {
			rows(w, id)
		}
		err = errors.Join(err, w.Flush(), file.Close())
	}
	write("acl_sid", "id,principal,sid\n1,t,alice\n2,t,bob\n3,f,ROLE_USER", nil)
	write("acl_class", "id,class\n1,com.example.Document", nil)
	write("acl_object_identity", "id,object_id_class,object_id_identity,parent_object,owner_sid,entries_inheriting", func(w io.Writer, id int) {
		parent := ""
		if id >= 50 {
			parent = fmt.Sprint(id / 50)
		}
		fmt.Fprintf(w, "%d,1,%[1]d,%s,1,t\n", id, parent)
	})
	write("acl_entry", "acl_object_identity,ace_order,sid,mask,granting,audit_success,audit_failure", func(w io.Writer, id int) {
		fmt.Fprintf(w, "%d,0,%d,1,f,f,f\n%[1]d,1,3,1,t,f,f\n", id, 1+id%2)
	})
	return err
}

func (s *served) verifyImport(ctx context.Context, objects int) error {
	for first := 1; first <= objects; first += events.MaxItems {
		q := client.Filter{Caller: client.Caller{User: "alice", Roles: []string{"ROLE_USER"}}, Permission: events.Named("READ")}
		var want []events.Object
		for id := first; id <= min(first+events.MaxItems-1, objects); id++ {
			object := events.Object(fmt.Sprint("com.example.Document:", id))
			if q.Objects = append(q.Objects, object); id%2 == 1 {
				want = append(want, object)
			}
		}
		if got, err := s.Filter(ctx, q); err != nil || !slices.Equal(got.Objects, want) {
			return errors.Join(fmt.Errorf("wrong answers on the imported objects from %d", first), err)
		}
	}
	return nil
}
