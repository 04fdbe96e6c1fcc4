package ratios

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/authz-node/authz/loadtest/internal/report"
)

var errNoReleasedTree = errors.New("this row needs the released commit: set RELEASED_TREE=$(.ci/released-tree)")

// builds is one program, as released and as it is today.
type builds struct{ released, today string }

// buildBoth builds a package of the repository into a folder. If the release lacks its main.go, it gets today's.
func buildBoth(ctx context.Context, dir, pkg string) (builds, error) {
	releasedTree := os.Getenv("RELEASED_TREE")
	if releasedTree == "" {
		return builds{}, errNoReleasedTree
	}
	module, err := exec.CommandContext(ctx, "go", "env", "GOMOD").Output()
	if err != nil {
		return builds{}, fmt.Errorf("find the checkout: %w", err)
	}
	checkout, replaced := filepath.Dir(strings.TrimSpace(string(module))), map[string]string{}
	if main := filepath.Join(releasedTree, pkg, "main.go"); !exists(main) {
		replaced[main] = filepath.Join(checkout, pkg, "main.go")
	}
	overlay := filepath.Join(dir, "overlay.json")
	text, _ := json.Marshal(map[string]map[string]string{"Replace": replaced}) // it has only text
	if err := os.WriteFile(overlay, text, 0o600); err != nil {
		return builds{}, err
	}
	b := builds{filepath.Join(dir, "released"), filepath.Join(dir, "today")}
	for program, tree := range map[string]string{b.released: releasedTree, b.today: checkout} {
		if out, err := exec.CommandContext(ctx, "go", "-C", tree, "build", "-overlay", overlay, "-o", program, "./"+pkg).CombinedOutput(); err != nil {
			return builds{}, fmt.Errorf("build %s in %s: %w\n%s", pkg, tree, err, out)
		}
	}
	return b, nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// checkerProcesses is how many of each build are timed, since one process can be lucky in where its memory lies.
const checkerProcesses = 3

func measureReleased(ctx context.Context, b *Bench) error {
	dir, err := os.MkdirTemp("", "authz-loadtest-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	checker, err := buildBoth(ctx, dir, "loadtest/internal/ratios/checker")
	if err != nil {
		return err
	}
	var strict, released Rounds
	for range checkerProcesses {
		sides, err := b.compareCheckers(ctx, checker)
		if err != nil {
			return err
		}
		strict = Rounds{sides[0].label, append(strict.samples, sides[0].samples...)}
		released = Rounds{sides[1].label, append(released.samples, sides[1].samples...)}
	}
	// The runtime's own allocations are in some rounds, and a check's would be in all.
	allocated := slices.Min(strict.series("", func(s Sample) float64 { return s.Allocations }).Rounds)
	b.Report(
		report.Ratio("An in-process check, strict and in format 2", strict.Time(), released.Time(), report.AtMost(1.05)),
		report.Figure("Allocations of such a check", once("", "", allocated), report.AtMost(0)))
	return nil
}

func (b *Bench) compareCheckers(ctx context.Context, checker builds) ([]Rounds, error) {
	var running []*exec.Cmd
	ctx, stop := context.WithCancel(ctx)
	defer func() {
		stop()
		for _, command := range running {
			_ = command.Wait() // it was killed
		}
	}()
	start := func(label, program string, mutations ...string) (Side, error) {
		command := exec.CommandContext(ctx, program, append([]string{
			fmt.Sprint("-seed=", b.Drive.Seed), fmt.Sprint("-documents=", b.Drive.Documents), fmt.Sprint("-queries=", b.Pool()),
		}, mutations...)...)
		command.Stderr = os.Stderr
		in, inErr := command.StdinPipe()
		out, outErr := command.StdoutPipe()
		if err := errors.Join(inErr, outErr); err != nil {
			return Side{}, err
		}
		running = append(running, command)
		answers := bufio.NewReader(out)
		return Side{label, func(_ context.Context, length time.Duration) (sample Sample, err error) {
			if _, err = fmt.Fprintln(in, int64(length)); err == nil {
				_, err = fmt.Fscanln(answers, &sample.Rate, &sample.Allocations)
			}
			return sample, err
		}}, command.Start()
	}
	strict, strictErr := start("strict", checker.today, `{"ops":[{"op":"format.upgrade","to":2}]}`, `{"ops":[{"op":"settings.set","strict":true}]}`)
	released, releasedErr := start("the released commit", checker.released)
	if err := errors.Join(strictErr, releasedErr); err != nil {
		return nil, err
	}
	return b.Interleave(ctx, strict, released)
}
