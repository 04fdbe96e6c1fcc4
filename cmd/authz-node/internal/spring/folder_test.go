package spring_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/authz-node/authz/cmd/authz-node/internal/spring"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy"
)

const example = "../../../../examples/spring"

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantRefusal(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got  %v\nwant %s", err, part)
		}
	}
}

// exampleWith copies the example, with these files in place of its own.
func exampleWith(t *testing.T, files map[string]string) string {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS(example)))
	for name, text := range files {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	return dir
}

func planned(t *testing.T, config spring.Config, export []events.Op) (*policy.Plan, error) {
	tables, err := spring.Load(t.Context(), config)
	if err != nil {
		return nil, err
	}
	return tables.Plan(policy.PresentOf(export), spring.Consent{ChangeSettings: true})
}

func imported(t *testing.T, source, hierarchy string) (string, error) {
	return importedWith(t, spring.Config{Source: source, Hierarchy: hierarchy})
}

// importedWith gives the policy that a source makes in an empty namespace.
func importedWith(t *testing.T, config spring.Config) (string, error) {
	plan, err := planned(t, config, nil)
	if err != nil {
		return "", err
	}
	var text bytes.Buffer
	must(t, policy.WriteYAML(&text, slices.Collect(plan.Target.Ops())))
	return text.String(), nil
}

// importedAfter is imported for the example with one file rewritten, or all if file is empty.
func importedAfter(t *testing.T, file string, rewrite func(string) string) (string, error) {
	dir := exampleWith(t, nil)
	paths, _ := filepath.Glob(filepath.Join(dir, "*.csv"))
	if file != "" {
		paths = []string{filepath.Join(dir, file)}
	}
	for _, path := range paths {
		text, _ := os.ReadFile(path) // a test may add a file
		must(t, os.WriteFile(path, []byte(rewrite(string(text))), 0o600))
	}
	return imported(t, dir, filepath.Join(dir, "hierarchy.txt"))
}

func replacing(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }

func TestFilesAsPeopleSaveThem(t *testing.T) {
	clean, err := importedAfter(t, "", replacing())
	must(t, err)
	for _, want := range []string{
		"mask_matching: exact\n  conflicts: sid_order", "zoë:\n    enabled: false",
		"Document:7:\n    owner: user:alice\n    parent: com.example.Folder:1\n    entries:\n      - {sid: user:bob, deny: [WRITE]}\n      - {sid: user:bob, allow: [WRITE]}",
		"inherit: false\n    entries:\n      - {sid: user:bob, allow: [READ, WRITE], audit_success: true}",
	} {
		if !strings.Contains(clean, want) {
			t.Errorf("%s\nlacks %s", clean, want)
		}
	}
	for name, rewrite := range map[string]func(string) string{
		"a mark and CRLF": func(text string) string { return "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n") },
		"Windows-1252":    replacing("ë", "\xeb"),
		"UTF-16": func(text string) string {
			wide := []byte{0xff, 0xfe}
			for _, r := range text {
				wide = append(wide, byte(r), byte(r>>8))
			}
			return string(wide)
		},
		"semicolons": replacing(", ", ", ", ",", ";"),
		"tabs":       replacing(", ", ", ", ",", "\t"),
		"a title, a loud header and empty rows": func(text string) string {
			header, rows, _ := strings.Cut(text, "\n")
			return "Export of Monday\n\n" + strings.ToUpper(header) + "\n,,\n" + strings.ReplaceAll(rows, "\n", "\n\n")
		},
		"TRUE and NULL": replacing(",t", ",TRUE", ",f", ",FALSE", ",,", ",NULL,"),
		`1 and \N`:      replacing(",t", ",1", ",f", ",0", ",,", `,\N,`),
		"other orders": func(text string) string {
			rows := strings.Split(strings.TrimSpace(text), "\n")
			slices.Reverse(rows[1:])
			for i, row := range rows {
				first, rest, _ := strings.Cut(row, ",")
				rows[i] = rest + "," + first
			}
			return strings.Join(rows, "\n")
		},
	} {
		if got, err := importedAfter(t, "", rewrite); err != nil || got != clean {
			t.Errorf("%s: got %v\n%s", name, err, got)
		}
	}
}

func TestAFaultNamesItsFileLineAndCause(t *testing.T) {
	for _, c := range []struct{ file, from, to, want string }{
		{"acl_entry.csv", "2,3,1,4,1,f", "2,3,1,4,1,", `acl_entry.csv:3: granting: "" is neither true nor false`},
		{"acl_entry.csv", "2,3,1,4,", "2,3,1,9,", "acl_entry.csv:3: sid: acl_sid has no row with the id 9"},
		{"acl_entry.csv", "2,3,1,", "2,3,0,", "acl_object_identity.csv:4: two rows of acl_entry have the ace_order 0"},
		{"acl_entry.csv", "granting", "grant", "acl_entry.csv:1: no header row has the column granting"},
		{"acl_object_identity.csv", "3,1,1,,", "3,1,1,1,", "is its own ancestor"},
		{"acl_object_identity.csv", "1,2,7,", "1,2,1.2E+11,", "acl_object_identity.csv:2: object_id_identity: \"1.2E+11\" looks like an id that a spreadsheet"},
		{"acl_class.csv", "Document,", "Document ,", `acl_class.csv:3: class: "com.example.Document " has a space`},
		{"authorities.csv", "ROLE_ADMIN", "'ROLE_TEMP'", `but not "ROLE_TEMP", which differs in quotes`},
		{"groups.csv", `"Sales, EMEA"`, "Sales, EMEA", "groups.csv:2: the row has 3 cells"},
		{"authorities.csv", "alice", "Alice", `authorities.csv:2: username: users has "alice" but not "Alice"`},
		{"hierarchy.txt", "\n", "\nROLE_USER > ROLE_ADMIN", "hierarchy.txt:2: cycle"},
		{"users.csv", "ë", "e\u0308", `group_members.csv:3: username: users has "zoe\u0308" but not "zo\u00eb"`},
		{"acl_sid.csv", "ë", "e\u0308", `acl_sid.csv:6: sid: users has "zo\u00eb" but not "zoe\u0308", which differs in how an accent is encoded`},
		{"hierarchy.txt", "ROLE_ADMIN", "#", "hierarchy.txt has no chain"},
		{"users.tsv", "", "username", "could each be the table users"},
	} {
		if _, err := importedAfter(t, c.file, func(text string) string { return strings.Replace(text, c.from, c.to, 1) }); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got  %v\nwant %s", err, c.want)
		}
	}
}

func TestAMisnamedFileIsNotPassedOver(t *testing.T) {
	for _, name := range []string{"users (1).csv", "public.users.csv", "users.csv.txt", "users.csv.csv", "users.csv.gz", "users - Copy.csv", "user.csv", "app_users.CSV", "result 3.txt"} {
		dir := exampleWith(t, nil)
		must(t, os.Rename(filepath.Join(dir, "users.csv"), filepath.Join(dir, name)))
		if _, err := imported(t, dir, ""); err == nil || !strings.Contains(err.Error(), "may be the table users") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestALaterImportRemovesJustWhatItsTablesSpeakFor(t *testing.T) {
	plan := func(export []events.Op, change func(dir string)) *policy.Plan {
		dir := exampleWith(t, nil)
		change(dir)
		tables, err := spring.Load(t.Context(), spring.Config{Source: dir})
		must(t, err)
		plan, err := tables.Plan(policy.PresentOf(export), spring.Consent{})
		must(t, err)
		return plan
	}
	export := slices.Collect(plan(nil, func(string) {}).Target.Ops())
	for _, absent := range []string{"authorities.csv", "group_members.csv", "group_authorities.csv"} {
		if changes := plan(export, func(dir string) { must(t, os.Remove(filepath.Join(dir, absent))) }).Changes; len(changes) > 0 {
			t.Errorf("without %s: %v", absent, changes)
		}
	}
	revoked := events.Op{Kind: events.RoleGrant, SID: events.User("alice"), Role: "ROLE_REVOKED"}
	changes := plan(append(export, revoked), func(dir string) { must(t, os.Remove(filepath.Join(dir, "users.csv"))) }).Changes
	if len(changes) != 1 || !changes[0].Removes() {
		t.Errorf("without users.csv, a revoked role gives %v", changes)
	}
}

// BenchmarkImport reads, checks and plans. Time and memory are linear if each size costs the same for an object.
func BenchmarkImport(b *testing.B) {
	for _, objects := range []int{10_000, 100_000, 1_000_000} {
		b.Run(fmt.Sprint(objects), func(b *testing.B) {
			dir := b.TempDir()
			must(b, os.CopyFS(dir, os.DirFS(example)))
			identities := []byte("id,object_id_class,object_id_identity,parent_object,owner_sid,entries_inheriting\n")
			entries := []byte("acl_object_identity,ace_order,sid,mask,granting,audit_success,audit_failure\n")
			for id := objects; id > 0; id-- {
				identities = fmt.Appendf(identities, "%d,2,%[1]d,%s,1,t\n", id, strings.TrimPrefix(fmt.Sprint(id/50), "0"))
				entries = fmt.Appendf(entries, "%d,0,%d,1,f,f,f\n%[1]d,1,3,1,t,f,f\n", id, 1+id%2)
			}
			must(b, os.WriteFile(filepath.Join(dir, "acl_object_identity.csv"), identities, 0o600))
			must(b, os.WriteFile(filepath.Join(dir, "acl_entry.csv"), entries, 0o600))
			b.ReportAllocs()
			for b.Loop() {
				tables, err := spring.Load(b.Context(), spring.Config{Source: dir})
				must(b, err)
				_, err = tables.Plan(policy.PresentOf(nil), spring.Consent{})
				must(b, err)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*objects), "ns/object")
		})
	}
}
