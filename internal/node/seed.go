package node

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/projector"
)

// sowStep bounds storing one part of a seed.
const sowStep = 30 * time.Second

// seed is a policy as the messages that store it. Their ids name the seed and the part, so that the log itself
// shows how far an earlier run, or another node, has come.
type seed struct {
	ids    []string
	bodies [][]byte
}

func newSeed(mutations []events.Mutation) (*seed, error) {
	mutations = slices.DeleteFunc(slices.Clone(mutations), func(m events.Mutation) bool { return len(m.Ops) == 0 })
	hash := sha256.New()
	for i := range mutations {
		fingerprint := mutations[i].Fingerprint()
		hash.Write(fingerprint[:])
	}
	s := &seed{}
	for i, mutation := range mutations {
		mutation.ID = fmt.Sprintf("seed-%x-%d-of-%d", hash.Sum(nil)[:8], i+1, len(mutations))
		body, err := mutation.Encode()
		if err != nil {
			return nil, fmt.Errorf("the seed is refused: %w", err)
		}
		s.ids, s.bodies = append(s.ids, mutation.ID), append(s.bodies, body)
	}
	return s, nil
}

// sow applies a seed if the namespace is empty, or finishes one that was cut short with nothing written since.
func (ns *namespace) sow(ctx context.Context, mutations []events.Mutation) error {
	s, err := newSeed(mutations)
	if err != nil || len(s.bodies) == 0 {
		return err
	}
	for {
		if err := ns.projector.AwaitFreshness(ctx, true); err != nil {
			return err
		}
		err := ns.sowRest(ctx, s)
		if errors.Is(err, bus.ErrMoved) {
			continue
		}
		if !errors.Is(err, events.Stale) && !errors.Is(err, events.Unavailable) || !pause(ctx) {
			return err
		}
	}
}

func (ns *namespace) sowRest(ctx context.Context, s *seed) error {
	view, err := ns.projector.Sync(ctx)
	if err != nil {
		return err
	}
	stored, lastPart := s.progress(view)
	switch {
	case stored == len(s.bodies), stored == 0 && !view.State.Untouched():
		ns.logger.Info("the namespace is not empty, so the seed is left out")
		return nil
	case stored > 0:
		if changed, err := ns.changedSince(ctx, s, lastPart, view); err != nil || changed {
			return err
		}
	}
	rest := s.bodies[stored:]
	if err := rehearse(view, rest); err != nil {
		return err
	}
	// Each part is stored only right after the last, so no other write, nor a late copy, can come between.
	revision := view.Position.Revision
	for _, body := range rest {
		step, cancel := context.WithTimeout(ctx, sowStep)
		outcome, err := ns.projector.SubmitAfter(step, revision, body)
		cancel()
		if err != nil {
			return err
		}
		if outcome.Verdict.Err != nil {
			return fmt.Errorf("the seed is refused: %w", outcome.Verdict.Err)
		}
		revision = outcome.Mark.Revision
	}
	ns.logger.Info("applied the seed", "revision", revision)
	return nil
}

// progress counts the leading parts that the log has, and gives the revision of the last of them.
func (s *seed) progress(view *projector.View) (stored int, revision uint64) {
	for _, body := range s.bodies {
		_, verdict := view.State.Apply(view.Position.Revision+1, view.State.LogTime(), body)
		if !verdict.Repeat || verdict.Err != nil {
			break
		}
		stored, revision = stored+1, verdict.Revision
	}
	return stored, revision
}

// changedSince reports whether anyone else has written since a part. Finishing the seed could then undo a revocation.
func (ns *namespace) changedSince(ctx context.Context, s *seed, part uint64, view *projector.View) (changed bool, _ error) {
	err := ns.log.Read(ctx, view.Position.Log, part+1, view.Position.Revision, func(entry bus.Entry) error {
		mutation, err := events.Decode(entry.Body)
		changed = changed || err == nil && len(mutation.Ops) > 0 && !slices.Contains(s.ids, mutation.ID)
		return nil
	})
	if changed || errors.Is(err, bus.ErrTrimmed) {
		ns.logger.Warn("the seed was cut short and the namespace has changed since, so the rest is left out")
		return true, nil
	}
	if err != nil {
		return false, events.AsError(err)
	}
	return false, nil
}

// rehearse finds a refusal before anything is stored, so that a faulty seed leaves the namespace empty.
func rehearse(view *projector.View, bodies [][]byte) error {
	state := view.State
	for i, body := range bodies {
		next, verdict := state.Apply(state.Revision()+1, time.Now(), body)
		if verdict.Err != nil {
			return fmt.Errorf("the seed is refused, and nothing was stored: mutation %d: %w", i+1, verdict.Err)
		}
		state = next
	}
	return nil
}
