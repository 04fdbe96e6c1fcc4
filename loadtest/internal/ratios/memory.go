package ratios

import (
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/authz-node/authz/loadtest/internal/report"
)

// measureMemory times reads of which each needs the one before, as a check's do. It shows the floor under a check in
// a heap of that size.
func measureMemory(ctx context.Context, b *Bench) error {
	const bytesPerDocument = 200 // about what the engine takes
	for _, documents := range []int{b.Drive.Documents / 40, b.Drive.Documents, 100 * b.Drive.Documents} {
		bytes := documents * bytesPerDocument
		size := fmt.Sprintf("%v MB", float64(bytes)/megabyte)
		sides, err := b.Interleave(ctx, chasing(size, bytes, b.Drive.Seed))
		if err != nil {
			return err
		}
		b.Report(report.Figure("One read from a random place in "+size, sides[0].Time(), nil))
	}
	return nil
}

// chasing follows one cycle through all the cache lines of that much memory.
func chasing(label string, bytes int, seed uint64) Side {
	type cacheLine struct {
		next uint32
		_    [60]byte
	}
	lines, random := make([]cacheLine, bytes/64+1), rand.New(rand.NewPCG(seed, 0))
	for i := 1; i < len(lines); i++ {
		before := &lines[random.IntN(i)]
		lines[i].next, before.next = before.next, uint32(i)
	}
	var at uint32
	return Repeat(label, 1024, func(int) error {
		at = lines[at].next
		return nil
	})
}
