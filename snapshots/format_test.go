package snapshots

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/engine"
)

func encodedSample(t testing.TB) []byte {
	s := Snapshot{State: engine.New(), Position: bus.Position{Log: "log"}}
	body := `{"id":"a","ops":[{"op":"acl.put","object":"doc:1","entries":[{"sid":"user:al","allow":["READ"]}]}]}`
	must(t, s.Apply(bus.Entry{Revision: 1, Stamp: time.Unix(1e9, 0), Body: []byte(body)}))
	data, err := s.Encode()
	must(t, err)
	_, err = Decode(data)
	must(t, err)
	return data
}

func withChecksum(content []byte) []byte {
	sum := sha256.Sum256(content)
	return slices.Concat(content, sum[:])
}

func TestEveryCutAndEveryFlipIsRefused(t *testing.T) {
	data := encodedSample(t)
	for i := range data {
		flipped := slices.Clone(data)
		flipped[i] ^= 0x10
		for _, damaged := range [][]byte{data[:i], flipped} {
			if _, err := Decode(damaged); !errors.Is(err, ErrUnusable) {
				t.Fatalf("damage at byte %d gave %v", i, err)
			}
		}
	}
}

func TestAHeaderThatLiesIsRefused(t *testing.T) {
	data := encodedSample(t)
	for want, lie := range map[string]func(*header){
		"version 2":      func(h *header) { h.Version++ },
		"claims a state": func(h *header) { h.StateBytes = 1 << 60 },
		"not 4294967296": func(h *header) { h.StateBytes = 1 << 32 },
		"and holds 1":    func(h *header) { h.Revision++ },
	} {
		var h header
		content := slices.Clone(data[:len(data)-sha256.Size])
		_, err := binary.Decode(content, binary.BigEndian, &h)
		must(t, err)
		lie(&h)
		_, err = binary.Encode(content, binary.BigEndian, h)
		must(t, err)
		if _, err := Decode(withChecksum(content)); !errors.Is(err, ErrUnusable) || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

// FuzzDecode gets past the checksum, which would stop nearly every input.
func FuzzDecode(f *testing.F) {
	data := encodedSample(f)
	f.Add(data[:len(data)-sha256.Size])
	f.Fuzz(func(t *testing.T, content []byte) {
		if s, err := Decode(withChecksum(content)); err == nil && s.State.Revision() != s.Position.Revision {
			t.Errorf("a state at %d has position %+v", s.State.Revision(), s.Position)
		}
	})
}
