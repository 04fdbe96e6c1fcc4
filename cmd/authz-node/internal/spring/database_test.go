//go:build unix

package spring_test

import (
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/cmd/authz-node/internal/apply"
	"github.com/authz-node/authz/cmd/authz-node/internal/spring"
	"github.com/authz-node/authz/internal/node"
	"github.com/authz-node/authz/internal/policy"
	"github.com/authz-node/authz/internal/testkit/conformance"
	"github.com/authz-node/authz/internal/testkit/natstest"
	"github.com/authz-node/authz/internal/testkit/nodetest"
)

// importAndPlay imports into a real node, and asks it what Spring was asked.
func importAndPlay(t *testing.T, source string) {
	n, ctx := nodetest.Start(t, node.Config{}), natstest.Context(t)
	c, err := client.Connect(ctx, client.Config{NATS: n.NATS()})
	must(t, err)
	defer c.Close()
	tables, err := spring.Load(ctx, spring.Config{Source: source, Hierarchy: conformance.SharedPath(t, "conformance", "spring-db", "hierarchy.txt")})
	must(t, err)
	plan, err := tables.Plan(policy.PresentOf(nil), spring.Consent{})
	must(t, err)
	_, err = apply.Store(ctx, c, plan, false, func() {})
	must(t, err)
	for _, recorded := range conformance.Load(t, "spring-db/checks") {
		recorded.Play(t, func(call string, request []byte) []byte { return []byte(n.Call(call, string(request))) })
	}
}

func TestSpringsAnswersFromCSV(t *testing.T) {
	t.Parallel()
	importAndPlay(t, conformance.SharedPath(t, "conformance", "spring-db"))
}

func TestDatabases(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(*testing.T) server{"PostgreSQL": startPostgres, "MariaDB": startMariaDB} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := start(t)
			s.fill(t, example)
			want, err := imported(t, example, "")
			must(t, err)
			// The reader has no right to the password column, so a query that touched it would fail.
			if got, err := imported(t, fmt.Sprintf(s.url, "reader:p%40ss"), ""); err != nil || got != want {
				t.Fatalf("got %v\n%s", err, got)
			}
			if _, err := imported(t, fmt.Sprintf(s.url, "nobody:secret"), ""); err == nil || strings.Contains(err.Error(), "secret") {
				t.Errorf("a failed sign-in gave %v", err)
			}
			if name == "PostgreSQL" {
				s.run(t, "ALTER TABLE acl_entry ENABLE ROW LEVEL SECURITY")
				s.run(t, "CREATE POLICY some_rows ON acl_entry USING (granting)")
				if _, err := imported(t, fmt.Sprintf(s.url, "reader:p%40ss"), ""); err == nil || !strings.Contains(err.Error(), "row-level security") {
					t.Errorf("rows that the reader cannot see gave %v", err)
				}
				s.run(t, "ALTER TABLE acl_entry DISABLE ROW LEVEL SECURITY")
				s.keepUsersInAnotherSchema(t, want)
			}
			s.keepUsersInAFormOfOnesOwn(t, want)
			upper := map[bool]string{true: `"USERS"`, false: "USERS"}[name == "PostgreSQL"]
			s.run(t, "ALTER TABLE users RENAME TO "+upper)
			s.run(t, "GRANT SELECT (username, enabled) ON "+upper+" TO "+s.reader)
			if _, err := imported(t, fmt.Sprintf(s.url, "reader:p%40ss"), ""); err == nil || !strings.Contains(err.Error(), `"USERS"`) {
				t.Errorf("a users table in upper case gave %v", err)
			}
			s.run(t, "ALTER TABLE "+upper+" RENAME TO users")
			s.run(t, "REVOKE SELECT (username, enabled) ON users FROM "+s.reader)
			if _, err := imported(t, fmt.Sprintf(s.url, "reader:p%40ss"), ""); err == nil {
				t.Error("a users table that cannot be read was passed over, which enables every disabled user")
			}
			t.Run("SpringsAnswers", func(t *testing.T) {
				s.fill(t, conformance.SharedPath(t, "conformance", "spring-db"))
				importAndPlay(t, fmt.Sprintf(s.url, "reader:p%40ss"))
			})
		})
	}
}

func (s server) keepUsersInAnotherSchema(t *testing.T, want string) {
	offPath := fmt.Sprintf(s.url, "reader:p%40ss")
	onPath := offPath + "?search_path=auth,public"
	s.run(t, "CREATE SCHEMA auth")
	s.run(t, "ALTER TABLE users SET SCHEMA auth")
	_, err := imported(t, offPath, "")
	wantRefusal(t, err, "there is auth.users", "search_path")
	_, err = imported(t, onPath, "")
	wantRefusal(t, err, `the schema "auth", which this account cannot use`)

	s.run(t, "CREATE TABLE public.users (username text, enabled boolean)")
	s.run(t, "GRANT SELECT ON public.users TO reader")
	_, err = imported(t, onPath, "")
	wantRefusal(t, err, `the schema "auth", which this account cannot use`)
	s.run(t, "DROP TABLE public.users")

	s.run(t, "GRANT USAGE ON SCHEMA auth TO reader")
	_, err = imported(t, offPath, "")
	wantRefusal(t, err, "there is auth.users")
	if got, err := imported(t, onPath, ""); err != nil || got != want {
		t.Errorf("with the schema on the path: got %v\n%s", err, got)
	}
	s.run(t, "ALTER TABLE auth.users SET SCHEMA public")
}

func (s server) keepUsersInAFormOfOnesOwn(t *testing.T, want string) {
	config := spring.Config{Source: fmt.Sprintf(s.url, "reader:p%40ss")}
	s.run(t, "ALTER TABLE users RENAME TO standard_users")
	s.run(t, "CREATE TABLE users (login varchar(50), status varchar(50))")
	s.run(t, "INSERT INTO users VALUES ('alice', 'active'), ('bob', 'active'), ('zoë', 'locked')")
	s.run(t, "GRANT SELECT ON users TO "+s.reader)
	_, err := importedWith(t, config)
	wantRefusal(t, err, "the table users has no column username, enabled", "--only acl", `--query "users=`)

	if got, err := importedWith(t, spring.Config{Source: config.Source, Without: spring.UserTables()}); err != nil ||
		strings.Contains(got, "users:") || !strings.HasSuffix(got, want[strings.Index(want, "objects:"):]) {
		t.Errorf("only the ACLs: got %v\n%s", err, got)
	}
	config.Queries = map[string]string{"users": "SELECT status = 'active' AS Enabled, status, login AS username FROM users -- all\n;"}
	if got, err := importedWith(t, config); err != nil || got != want {
		t.Errorf("with a query: got %v\n%s", err, got)
	}
	for query, cause := range map[string]string{
		"SELECT login AS username FROM users":                                  "the query for users has no column enabled",
		"SELECT login AS username, NULL AS enabled FROM users":                 `row "alice": enabled: "" is neither`,
		"SELECT login AS username, true AS enabled FROM users WHERE login = ?": "with no parameter",
		"SELECT username, enabled FROM absent":                                 "the query for users must be",
		"SELECT UPPER(login) AS username, false AS enabled FROM users":         "differs in letter case",
		"SELECT CONCAT(login, ' ') AS username, false AS enabled FROM users":   "differs in a space",
	} {
		config.Queries["users"] = query
		_, err := importedWith(t, config)
		wantRefusal(t, err, cause)
	}
	s.run(t, "REVOKE SELECT ON users FROM "+s.reader)
	s.run(t, "DROP TABLE users")
	s.run(t, "ALTER TABLE standard_users RENAME TO users")
	s.run(t, "GRANT SELECT (username, enabled) ON users TO "+s.reader)
}

func (s server) run(t *testing.T, statement string, args ...any) {
	t.Helper()
	_, err := s.db.ExecContext(t.Context(), statement, args...)
	must(t, err)
}

// columnType is as in Spring Security's schemas.
func columnType(table, column string) string {
	switch column {
	case "principal", "entries_inheriting", "granting", "audit_success", "audit_failure", "enabled":
		return "boolean"
	case "id", "object_id_class", "parent_object", "owner_sid", "acl_object_identity", "group_id":
		return "bigint"
	case "ace_order", "mask":
		return "integer"
	}
	if table == "acl_entry" {
		return "bigint"
	}
	return "varchar(255)"
}

// fill makes a table of each CSV file in a folder.
func (s server) fill(t *testing.T, dir string) {
	paths, _ := filepath.Glob(filepath.Join(dir, "*.csv"))
	for _, path := range paths {
		text, err := os.ReadFile(path)
		must(t, err)
		rows, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
		must(t, err)
		table := strings.TrimSuffix(filepath.Base(path), ".csv")
		var columns, tuples []string
		var values []any
		for _, column := range rows[0] {
			columns = append(columns, s.quote+column+s.quote+" "+columnType(table, column))
		}
		for _, row := range rows[1:] {
			var placeholders []string
			for i, cell := range row {
				switch kind := columnType(table, rows[0][i]); {
				case kind == "boolean":
					values = append(values, cell == "t")
				case cell == "":
					values = append(values, nil)
				default:
					values = append(values, cell)
				}
				placeholders = append(placeholders, s.placeholder(len(values)))
			}
			tuples = append(tuples, "("+strings.Join(placeholders, ",")+")")
		}
		name, readable := s.quote+table+s.quote, ""
		s.run(t, "DROP TABLE IF EXISTS "+name)
		s.run(t, "CREATE TABLE "+name+" ("+strings.Join(columns, ",")+")")
		s.run(t, "INSERT INTO "+name+" VALUES "+strings.Join(tuples, ","), values...)
		if table == "users" {
			readable = "(username, enabled)"
			s.run(t, "ALTER TABLE users ADD COLUMN IF NOT EXISTS password varchar(255)")
		}
		s.run(t, "GRANT SELECT "+readable+" ON "+name+" TO "+s.reader)
	}
}
