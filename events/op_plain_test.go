package events

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/authz-node/authz/internal/text/wire"
)

// byTags is an Op that is read and written by its tags alone.
type byTags Op

func (op *byTags) UnmarshalWire(r *wire.Reader) { (*Op)(op).readByTags(r) }

func plainOp() *Op {
	return &Op{Kind: ACLPut, Object: "doc:1", Owner: new(SID("user:ann")), Parent: new(Object("dir:1")), Inherit: new(false), Entries: []Entry{
		{SID: "group:eng", Allow: []Permission{{Name: "READ"}, {Mask: 6}}}, {SID: Everyone, Deny: Named("WRITE")},
	}}
}

func fill(v reflect.Value) {
	switch kind := v.Kind(); {
	case kind == reflect.String:
		v.SetString("x")
	case kind == reflect.Bool:
		v.SetBool(true)
	case v.CanInt():
		v.SetInt(1)
	case kind == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
	case kind == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 0, 0))
	case kind == reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
	case v.Type() == reflect.TypeFor[time.Time]():
		v.Set(reflect.ValueOf(time.Time{}.In(time.FixedZone("", 0))))
	default:
		fill(v.Field(0))
	}
}

func TestNoFieldIsLostByWritingByHand(t *testing.T) {
	for _, part := range []func(*Op) any{func(op *Op) any { return op }, func(op *Op) any { return &op.Entries[0] }} {
		for i := range reflect.TypeOf(part(plainOp())).Elem().NumField() {
			for _, change := range []func(reflect.Value){fill, reflect.Value.SetZero} {
				op := plainOp()
				change(reflect.ValueOf(part(op)).Elem().Field(i))
				for _, encoding := range []wire.Encoding{wire.JSON, wire.MessagePack} {
					got, _ := wire.Append(nil, encoding, op)
					if want, _ := wire.Append(nil, encoding, (*byTags)(op)); !bytes.Equal(got, want) || len(got) == 0 {
						t.Errorf("got %q, want %q", got, want)
					}
				}
			}
		}
	}
}

func TestReadingByHandChangesNoVerdict(t *testing.T) {
	r, accepted := rand.New(rand.NewPCG(1, 2)), 0
	for round := range 200_000 {
		body, _ := wire.Append(nil, wire.Encoding(round%2), plainOp())
		for range r.IntN(3) {
			from := r.IntN(len(body))
			to := min(from+r.IntN(24), len(body))
			switch r.IntN(3) {
			case 0:
				body[from] += byte(r.IntN(7) - 3)
			case 1:
				body = slices.Insert(body, r.IntN(len(body)), slices.Clone(body[from:to])...)
			default:
				body = slices.Delete(body, from, min(to, len(body)-1))
			}
		}
		read := wire.Unmarshal
		if round%6 < 2 {
			read = wire.UnmarshalReply
		}
		var got, want Op
		err, wantErr := read(body, &got), read(body, (*byTags)(&want))
		if fmt.Sprint(err) != fmt.Sprint(wantErr) || !reflect.DeepEqual(got, want) {
			t.Fatalf("%q gives %+v, %v; want %+v, %v", body, got, err, want, wantErr)
		}
		if err == nil && !reflect.DeepEqual(&got, plainOp()) {
			accepted++
		}
	}
	if accepted < 1000 {
		t.Errorf("only %d altered ops were accepted", accepted)
	}
}
