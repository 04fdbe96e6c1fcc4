package policy

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy/typed"
	"github.com/authz-node/authz/internal/text/textfile"
	"github.com/authz-node/authz/internal/text/wire"
)

// decoder fills the layout's types from a tree. It goes by the type that it needs and not by what YAML makes of a
// scalar, so that 007, 1e3 and no stay names.
type decoder struct {
	*File
	source [][]rune // the lines of the file, as YAML counts them; nil if it has no !
	// linesAbove the source are in a file that is read in pieces.
	linesAbove int
	// budget bounds the nodes visited, which aliases could otherwise multiply without end.
	budget int
}

var otherLineBreaks = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\u0085", "\n", "\u2028", "\n", "\u2029", "\n")

func newDecoder(f *File, text string) *decoder {
	const aliasAllowance = 1_000_000
	d := &decoder{File: f, budget: aliasAllowance + 4*len(text)}
	if strings.Contains(text, "!") {
		for line := range strings.SplitSeq(otherLineBreaks.Replace(text), "\n") {
			d.source = append(d.source, []rune(line))
		}
	}
	return d
}

// enter follows an alias, and refuses the parts of YAML that would change a value unseen.
func (d *decoder) enter(node *yaml.Node) (*yaml.Node, error) {
	if d.budget--; d.budget < 0 {
		return nil, d.faultf(node.Line, "the aliases expand to too much")
	}
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	switch {
	case node.Tag == "!!merge":
		return nil, d.faultf(node.Line, "merging with << is not supported: use an alias for the whole value")
	case node.Style&yaml.TaggedStyle != 0 && node.Tag != "!!str", d.hasBareTag(node):
		return nil, d.faultf(node.Line, "YAML would drop a leading !: put the value in quotes, or write not")
	}
	return node, nil
}

// hasBareTag looks at the source, since the library leaves no trace of the ! in "! isAnonymous()".
func (d *decoder) hasBareTag(node *yaml.Node) bool {
	if node.Kind != yaml.ScalarNode || node.Style&yaml.TaggedStyle != 0 || node.Column == 0 || node.Line-d.linesAbove > len(d.source) {
		return false
	}
	// An anchor, spaces, comments and line breaks may stand before it.
	skip := node.Column - 1
	if line := d.source[node.Line-d.linesAbove-1]; node.Anchor != "" && skip < len(line) && line[skip] == '&' {
		skip += 1 + len([]rune(node.Anchor))
	}
	for _, line := range d.source[node.Line-d.linesAbove-1:] {
		line, skip = line[min(skip, len(line)):], 0
		if i := slices.IndexFunc(line, func(c rune) bool { return c != ' ' && c != '\t' }); i >= 0 && line[i] != '#' {
			return line[i] == '!'
		}
	}
	return false
}

func isNull(node *yaml.Node) bool {
	return isPlain(node) && (node.Value == "~" || textfile.IsNull(node.Value))
}

// value decodes into v. what is the key above it, for messages.
func (d *decoder) value(node *yaml.Node, v reflect.Value, what string) error {
	node, err := d.enter(node)
	if err != nil {
		return err
	}
	switch target := v.Addr().Interface().(type) {
	case *any:
		*target, err = d.data(node, events.MaxDataDepth)
	case *map[string]any:
		*target, err = d.dataMap(node, events.MaxDataDepth)
	case *time.Time, *events.Permission:
		err = d.scalar(node, v, what)
	case mapOfNames:
		err = d.names(node, v, what)
	default:
		err = d.byKind(node, v, what)
	}
	if err != nil {
		return err
	}
	return d.finish(node, v, what)
}

func (d *decoder) byKind(node *yaml.Node, v reflect.Value, what string) error {
	switch kind := v.Kind(); {
	case kind == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		return d.value(node, v.Elem(), what)
	case kind == reflect.Slice:
		return d.list(node, v, what)
	case v.Type() == reflect.TypeFor[holder]() && node.Kind == yaml.ScalarNode:
		return d.scalar(node, v.Field(0), what)
	case v.Type() == reflect.TypeFor[definition]() && node.Kind != yaml.MappingNode:
		return d.value(node, v.Field(0), what)
	case kind == reflect.Struct:
		return d.fields(node, v, what)
	}
	return d.scalar(node, v, what)
}

// finish checks a value, and notes the line of one that a later failure may be about.
func (d *decoder) finish(node *yaml.Node, v reflect.Value, what string) error {
	var expressions events.Op
	switch target := v.Addr().Interface().(type) {
	case *events.Entry:
		d.lines.entries[target], expressions.Entry = node.Line, target
	case *events.Rule:
		d.lines.rules[target], expressions.Rules = node.Line, []events.Rule{*target}
	case *events.Schedule:
		for i, day := range target.Days {
			target.Days[i] = typed.Day(day)
		}
		target.Zone = events.SpellZone(target.Zone)
	case *definition:
		if target.keyed = node.Kind == yaml.MappingNode; target.keyed && len(target.Members) == 0 {
			return d.faultf(node.Line, "%s: a bundle needs at least one permission", what)
		}
	case *holder:
		d.lines.holders[target] = node.Line
	case *expectation:
		d.lines.tests[target], expressions.Rules = node.Line, []events.Rule{{Access: target.Expression}}
	}
	if expressions.Entry != nil || expressions.Rules != nil {
		if format, part := formatOf(&expressions); format > d.version {
			return d.needsVersion(node.Line, what, part, format)
		}
	}
	if checked, ok := v.Addr().Interface().(wire.Validator); ok {
		if err := checked.Validate(); err != nil {
			return d.faultf(node.Line, "%s: %s", what, events.AsError(err).Message)
		}
	}
	return nil
}

func (d *decoder) needsVersion(line int, what, part string, version int) error {
	return d.faultf(line, "%s: %s needs \"version: %d\" at the top of the file, which is then strict unless its settings say strict: false", what, part, version)
}

func (d *decoder) scalar(node *yaml.Node, v reflect.Value, what string) (err error) {
	switch target := v.Addr().Interface(); {
	case node.Kind != yaml.ScalarNode:
		err = errors.New("expected one value, not a list or a map (text that starts with { or [ needs quotes)")
	case isBlank(node):
		err = errors.New("the value is missing (text that starts with # needs quotes)")
	default:
		err = parseScalar(node, v, target)
	}
	if err != nil {
		return d.faultf(node.Line, "%s: %s", what, strings.TrimPrefix(err.Error(), string(events.Invalid)+": "))
	}
	return nil
}

func parseScalar(node *yaml.Node, v reflect.Value, target any) (err error) {
	switch target := target.(type) {
	case *time.Time:
		if *target, err = typed.Instant(node.Value); err != nil {
			err = fmt.Errorf("%s: %w", wire.Quote(node.Value), err)
		}
	case *bool:
		*target, err = textfile.Bool(node.Value)
	case *int:
		if *target, err = strconv.Atoi(node.Value); err != nil {
			err = fmt.Errorf("%s is not a whole number", wire.Quote(node.Value))
		}
	case *events.Permission:
		if *target = (events.Permission{Name: node.Value}); isPlain(node) && wholeNumber.MatchString(node.Value) {
			*target, err = events.ParsePermission(node.Value)
		}
	default:
		v.SetString(node.Value)
	}
	return err
}

// list takes one item without its brackets, and nothing as an empty list.
func (d *decoder) list(node *yaml.Node, v reflect.Value, what string) error {
	items := node.Content
	switch {
	case isBlank(node) || isNull(node):
	case node.Kind != yaml.SequenceNode:
		items = []*yaml.Node{node}
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		if err := d.value(item, v.Index(i), what); err != nil {
			return err
		}
	}
	return nil
}

// pairs visits a map, or nothing, and refuses a key that fold makes equal to an earlier one.
func (d *decoder) pairs(node *yaml.Node, what string, fold func(string) string, visit func(key string, line int, value *yaml.Node) error) error {
	if node.Kind != yaml.MappingNode && !isBlank(node) && !isNull(node) {
		return d.faultf(node.Line, "%s: expected a map, with lines such as \"key: value\"", what)
	}
	seen := make(map[string]int, len(node.Content)/2)
	for pair := range slices.Chunk(node.Content, 2) {
		keyNode, err := d.enter(pair[0])
		if err != nil {
			return err
		}
		key, line := fold(keyNode.Value), pair[0].Line
		if keyNode.Kind != yaml.ScalarNode {
			return d.faultf(line, "%s: a key must be text", what)
		} else if first := seen[key]; first > 0 {
			return d.faultf(line, "%s: %s is given twice, first on line %d", what, wire.Quote(key), first)
		}
		seen[key] = line
		if err := visit(key, line, pair[1]); err != nil {
			return err
		}
	}
	return nil
}

func asWritten(key string) string { return key }

func (d *decoder) names(node *yaml.Node, v reflect.Value, what string) error {
	// Lines are noted by address, so the items must never move.
	v.Set(reflect.MakeSlice(v.Type(), 0, len(node.Content)/2))
	return d.pairs(node, what, asWritten, func(name string, line int, value *yaml.Node) error {
		if name == "" {
			return d.faultf(line, "%s: a name must not be empty", what)
		}
		v.SetLen(v.Len() + 1)
		item := v.Index(v.Len() - 1)
		item.FieldByName("Name").SetString(name)
		item.FieldByName("Line").SetInt(int64(line))
		return d.value(value, item.FieldByName("Value"), wire.Quote(name))
	})
}

func (d *decoder) fields(node *yaml.Node, v reflect.Value, what string) error {
	fields := wire.Fields(v.Type())
	var given wire.FieldSet
	err := d.pairs(node, what, strings.ToLower, func(key string, line int, value *yaml.Node) error {
		i := slices.IndexFunc(fields, func(f wire.Field) bool { return f.Name == key })
		if i < 0 {
			return d.faultf(line, "%s: unknown key %s, where %s may stand", what, wire.Quote(key), d.fieldNames(fields))
		}
		if since := fields[i].Since; since > d.version {
			return d.needsVersion(line, what, key, since)
		}
		given |= 1 << i
		field := fields[i].Of(v)
		if isNull(value) && !fields[i].Required && field.Kind() != reflect.Slice {
			return nil
		}
		if err := d.value(value, field, key); err != nil {
			return err
		}
		// Empty text would be dropped as absent, and with it a condition.
		if field.Kind() == reflect.String && field.Len() == 0 {
			return d.faultf(line, "%s must not be empty", key)
		}
		return nil
	})
	for i, field := range fields {
		if err == nil && field.Required && given&(1<<i) == 0 {
			err = d.faultf(node.Line, "%s: the key %q is missing", what, field.Name)
		}
	}
	return err
}

func (d *decoder) fieldNames(fields []wire.Field) string {
	var names []string
	for _, field := range fields {
		if field.Since <= d.version {
			names = append(names, field.Name)
		}
	}
	return strings.Join(names, ", ")
}
