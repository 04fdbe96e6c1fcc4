package wire

import (
	"math/bits"
	"reflect"
	"strings"
)

// Value reads into what v points to.
func (r *Reader) Value(v any) {
	if self, ok := v.(Unmarshaler); ok {
		self.UnmarshalWire(r)
		return
	}
	value := reflect.ValueOf(v).Elem()
	r.value(value, layoutOf(value.Type()), &Field{})
}

// Struct reads into the struct that v points to by its tags, even if it is an Unmarshaler, and gives the keys met.
func (r *Reader) Struct(v any) FieldSet {
	value := reflect.ValueOf(v).Elem()
	return r.fields(value, layoutOf(value.Type()))
}

// Unknown deals with a key that the type being read does not have.
func (r *Reader) Unknown(key string) {
	if r.lenient {
		r.Skip()
		return
	}
	r.Failf("unknown field %s", Quote(key))
}

// Knows reports whether the body may hold what a version added.
func (r *Reader) Knows(version int) bool { return r.version == 0 || version <= r.version }

// Strict reports whether the body is a request or an event, and not a reply.
func (r *Reader) Strict() bool { return !r.lenient }

func (r *Reader) value(v reflect.Value, l *layout, f *Field) {
	if l.readsItself {
		v.Addr().Interface().(Unmarshaler).UnmarshalWire(r)
	} else {
		r.byKind(v, l, f)
	}
	if l.validates && r.err == nil && !r.lenient {
		if err := v.Addr().Interface().(Validator).Validate(); err != nil {
			r.Fail(err)
		}
	}
}

func (r *Reader) byKind(v reflect.Value, l *layout, f *Field) {
	switch kind := v.Kind(); {
	case kind == reflect.String && (f.MayBeEmpty || r.lenient):
		v.SetString(strings.Clone(r.Text()))
	case kind == reflect.String:
		v.SetString(strings.Clone(r.Name()))
	case kind == reflect.Bool:
		v.SetBool(r.Bool())
	case v.CanInt(), v.CanUint(), v.CanFloat():
		r.numeric(v)
	case kind == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		r.value(v.Elem(), l.elem, &Field{MayBeEmpty: true, MaxItems: f.MaxItems})
	case kind == reflect.Slice:
		r.slice(v, l.elem, f.MaxItems)
	case v.Type() == timeType:
		v.Set(reflect.ValueOf(r.Time()))
	case kind == reflect.Struct:
		r.fields(v, l)
	case v.Type() == dataMapType:
		v.Set(reflect.ValueOf(r.DataMap()))
	case kind == reflect.Interface:
		if data := r.Data(); data != nil {
			v.Set(reflect.ValueOf(data))
		}
	default:
		panic("wire: cannot read a " + v.Type().String())
	}
}

func (r *Reader) numeric(v reflect.Value) {
	fits := true
	switch {
	case v.CanInt():
		n := r.Int()
		fits = !v.OverflowInt(n)
		v.SetInt(n)
	case v.CanUint():
		n := r.Uint()
		fits = !v.OverflowUint(n)
		v.SetUint(n)
	default:
		n := r.number()
		v.SetFloat(n.float + float64(n.integer))
	}
	if !fits {
		r.Failf("the number is out of range")
	}
}

func (r *Reader) slice(v reflect.Value, item *layout, most int) {
	v.SetZero()
	var plain Field
	for items := r.List(); r.Next(&items); {
		i := v.Len()
		if i == most && most > 0 {
			r.Failf("%w: at most %d items", ErrTooLarge, most)
			return
		}
		if i == v.Cap() {
			// Left to itself, a long slice grows by a quarter. A declared length is believed as far as the items bear it out.
			room := max(i, 1)
			if r.enc == MessagePack {
				room = min(items.left+1, 16*room)
			}
			v.Grow(room)
		}
		v.SetLen(i + 1)
		if r.value(v.Index(i), item, &plain); r.FailedAt(i) {
			return
		}
	}
	if v.IsNil() { // an empty list is not an absent one
		v.Set(reflect.MakeSlice(v.Type(), 0, 0))
	}
}

func (r *Reader) fields(v reflect.Value, l *layout) (seen FieldSet) {
	for items := r.Map(); r.Next(&items); {
		key := r.Key()
		i, known := l.byName[key]
		switch {
		case r.err != nil:
		case !known || !r.Knows(l.fields[i].Since):
			r.Unknown(key)
		case seen&(1<<i) != 0:
			r.Failf("repeated field %s", Quote(key))
		default:
			seen |= 1 << i
			f := &l.fields[i]
			r.value(v.FieldByIndex(f.index), f.layout, f)
			r.FailedIn(f.Name)
		}
	}
	if missing := l.required &^ seen; missing != 0 && !r.lenient {
		r.Failf("missing field %q", l.fields[bits.TrailingZeros64(uint64(missing))].Name)
	}
	return seen
}
