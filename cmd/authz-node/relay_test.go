//go:build unix

package main

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/internal/testkit/dbtest"
	"github.com/authz-node/authz/internal/testkit/natstest"
)

// relayWorld is a database, a node and relays, each a process.
type relayWorld struct {
	t          *testing.T
	db         *dbtest.Server
	url        string
	node       *process
	nats, data string
	authz      *client.Client
}

func TestRelay(t *testing.T) {
	t.Parallel()
	for dialect, start := range map[string]func(testing.TB, ...string) *dbtest.Server{"postgres": dbtest.Postgres, "mysql": dbtest.MariaDB} {
		t.Run(dialect, func(t *testing.T) {
			t.Parallel()
			w := &relayWorld{t: t, db: start(t), data: t.TempDir()}
			w.url, w.node = w.db.URL(w.db.Owner), startServe(t, "--data="+w.data)
			w.nats = w.node.address("NATS")
			var err error
			w.authz, err = client.Connect(t.Context(), client.Config{NATS: client.NATSOptions{URL: w.nats}, Timeout: natstest.Patience})
			w.check(err)
			defer w.authz.Close()

			w.command(exitError, "--schema "+dialect, "relay", w.url, "--nats="+w.nats)
			if said := w.command(exitError, "nobody", "relay", w.db.URL("nobody:hunter2"), "--nats="+w.nats); strings.Contains(said, "hunter2") {
				t.Errorf("the password was printed: %s", said)
			}
			w.exec(w.command(0, "CREATE TABLE", "relay", "--schema", dialect))
			w.command(exitError, "does not exist", "relay", w.url, "--nats="+w.nats, "--namespace=dfault")
			w.refuseAndTend(dialect == "postgres")
			w.surviveKills()
		})
	}
}

func TestRelayRefusesBadArguments(t *testing.T) {
	t.Parallel()
	w := &relayWorld{t: t}
	for _, c := range [][]string{
		{"either a database's URL or --schema"},
		{"either a database's URL or --schema", "--schema=mysql", "mysql://app:hunter2@db.invalid/app"},
		{"oracle", "--schema=oracle"},
		{"without jdbc:", "jdbc:postgresql://app:hunter2@db.invalid/app"},
		{"cannot be read", "postgres://app:hunter2@db.invalid:port/app"},
		{"starts with postgres://", "retry", "17", "postgres://app:hunter2@db.invalid/app"},
		{"more than 0", "--poll=0", "postgres://app:hunter2@db.invalid/app"},
	} {
		if said := w.command(exitError, c[0], append([]string{"relay"}, c[1:]...)...); strings.Contains(said, "hunter2") {
			t.Errorf("the password was printed: %s", said)
		}
	}
}

func (w *relayWorld) refuseAndTend(listens bool) {
	poll := "--poll=50ms"
	if listens {
		poll = "--poll=1h"
	}
	relay := w.startRelay(poll)
	w.awaitPage(relay, "/readyz", "^200")
	if listens { // a relay that never listened would pass on its first, short pauses
		const listeners = `FROM pg_stat_activity WHERE query = 'LISTEN authz_outbox'`
		natstest.Eventually(w.t, "the relay listens", func() bool { return w.number(`SELECT count(*) `+listeners) == 1 })
		w.exec(`SELECT pg_terminate_backend(pid) ` + listeners)
		natstest.Eventually(w.t, "it listens again", func() bool {
			return strings.Contains(relay.said(), "LISTEN failed") && w.number(`SELECT count(*) `+listeners) == 1
		})
	}
	w.exec(`INSERT INTO authz_outbox (mutation) VALUES ('{"ops":[{"op":"acl.update","object":"doc:1","owner":"user:ann"}]}'), ('` + "\x1b[2J" + `'),
		('{"ops":[{"op":"acl.put","object":"doc:1"}]}')`)
	w.awaitPage(relay, "/metrics", `(?s)_backlog_rows 0\n.*_delivered_total 1\n.*_ready 1\n.*_refused_rows 2\n.*_refused_total 2\n`)
	natstest.Eventually(w.t, "the refusal is logged", func() bool { return strings.Contains(relay.said(), "id=1 code=not_found") })

	if said := w.command(0, "1  not_found: ", "relay", "list", w.url); !strings.Contains(said, `  \x1b[2J`) || !strings.Contains(said, "2 rows refused, 0 waiting.") {
		w.t.Errorf("the list is %s", said)
	}
	w.command(0, `{"id":2,"error":"invalid: `, "relay", "list", w.url, "--json")
	w.command(exitError, "or --all", "relay", "drop", w.url)
	w.command(exitError, "spaces between", "relay", "drop", w.url, "1,2")
	w.command(exitError, "no refused row 3", "relay", "drop", w.url, "1", "3")
	w.command(0, "Dropped 1 row.", "relay", "drop", w.url, "2", "--yes")
	w.command(0, `{"ids":[1]}`, "relay", "retry", w.url, "--all", "--json")
	w.awaitPage(relay, "/metrics", `(?s)_delivered_total 2\n.*_refused_rows 0\n`)
	relay.signal(w.t, syscall.SIGTERM)
	relay.wantExit(w.t, 0, "")
}

// surviveKills has writers number their rows under a lock, so that the log must hold each number once and in order.
func (w *relayWorld) surviveKills() {
	w.exec(`CREATE TABLE counter (n integer)`)
	w.exec(`INSERT INTO counter VALUES (0)`)
	relays := []*process{w.startRelay(), w.startRelay(), w.startRelay()}
	for _, relay := range relays {
		w.awaitPage(relay, "/readyz", "^200")
	}
	var writing sync.WaitGroup
	permits := make(chan struct{}, 1000)
	for seed := range uint64(3) {
		random := rand.New(rand.NewPCG(seed, 0))
		writing.Go(func() {
			for range permits {
				_ = w.write(random.IntN(5) == 0) // the counter says which of them committed
			}
		})
	}
	finish := sync.OnceFunc(func() { close(permits); writing.Wait() })
	defer finish()
	// inFullFlow returns while rows are being written and delivered.
	inFullFlow := func() {
		target := w.number("SELECT n FROM counter") + 20
		for range 150 {
			permits <- struct{}{}
		}
		natstest.Eventually(w.t, "rows are delivered", func() bool {
			stored, err := w.authz.Read(w.t.Context(), client.Read{User: strconv.Itoa(target)})
			return err == nil && stored.Exists
		})
	}

	inFullFlow()
	relays[2].signal(w.t, syscall.SIGSTOP)
	w.kill(relays[0])
	w.kill(relays[1])
	relays[0], relays[1] = w.startRelay(), w.startRelay()
	inFullFlow()
	relays[2].signal(w.t, syscall.SIGCONT)

	w.kill(w.node)
	w.check(w.write(false))
	w.awaitPage(relays[0], "/readyz", "^503")
	w.awaitPage(relays[0], "/metrics", `(?s)_backlog_age_seconds [0-9.]*[1-9].*_backlog_rows [1-9].*_ready 0\n`)
	w.node = startServe(w.t, "--data="+w.data, "--listen="+strings.TrimPrefix(w.nats, "nats://"))

	inFullFlow()
	w.db.Crash()
	w.awaitPage(relays[1], "/readyz", "^503")
	w.awaitPage(relays[1], "/healthz", "^200")
	w.db.Start()
	inFullFlow()
	finish()
	natstest.Eventually(w.t, "the table is empty", func() bool { return w.number("SELECT count(*) FROM authz_outbox") == 0 })
	for _, relay := range relays {
		w.awaitPage(relay, "/readyz", "^200")
	}
	w.wantEachNumberOnce(w.number("SELECT n FROM counter"))
}

func (w *relayWorld) write(rollBack bool) error {
	tx, err := w.db.DB.Begin()
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // it fails after a commit
	_, err = tx.Exec(`UPDATE counter SET n = n + 1`)
	if err == nil {
		_, err = tx.Exec(fmt.Sprintf(`INSERT INTO authz_outbox (mutation)
			SELECT concat('{"ops":[{"op":"user.put","user":"', n, '","enabled":%t}]}') FROM counter`, !rollBack))
	}
	if err != nil || rollBack {
		return err
	}
	return tx.Commit()
}

func (w *relayWorld) wantEachNumberOnce(committed int) {
	applied, repeats := 0, 0
	for query := (client.HistoryQuery{}); ; {
		page, err := w.authz.History(w.t.Context(), query, client.FullConsistency())
		w.check(err)
		for _, record := range page.Records {
			switch op := record.Ops[0]; {
			case op.Kind != client.UserPut:
			case record.Verdict == client.Repeated:
				repeats++
			default:
				if applied++; record.Verdict != client.Applied || op.User != strconv.Itoa(applied) || !*op.Enabled {
					w.t.Fatalf("in place %d is row %s: %s, committed: %t", applied, op.User, record.Verdict, *op.Enabled)
				}
			}
		}
		if query.Cursor = page.Cursor; page.Cursor == "" {
			break
		}
	}
	if w.t.Logf("%d rows committed, and %d were sent again", committed, repeats); applied != committed {
		w.t.Errorf("%d rows took effect", applied)
	}
}

func (w *relayWorld) startRelay(flags ...string) *process {
	p := launch(w.t, append([]string{"relay", w.url, "--nats=" + w.nats}, flags...)...)
	w.t.Cleanup(func() {
		if w.t.Failed() {
			w.t.Log(p.said())
		}
	})
	return p
}

func (w *relayWorld) kill(p *process) {
	p.signal(w.t, syscall.SIGKILL)
	<-p.exited
}

func (w *relayWorld) command(code int, message string, args ...string) (said string) {
	w.t.Helper()
	p := launch(w.t, args...)
	p.wantExit(w.t, code, message)
	return p.said()
}

// awaitPage waits until the status and the body of a relay's page match.
func (w *relayWorld) awaitPage(relay *process, path, pattern string) {
	w.t.Helper()
	announced, wanted := regexp.MustCompile(`http=(\S+)\n`), regexp.MustCompile(pattern)
	natstest.Eventually(w.t, path+" matches "+pattern, func() bool {
		address := announced.FindStringSubmatch(relay.said())
		if address == nil {
			return false
		}
		got := probe(w.t, address[1], path)
		return wanted.MatchString(strconv.Itoa(got.Status) + "\n" + got.Body)
	})
}

func (w *relayWorld) number(query string) (n int) {
	w.t.Helper()
	w.check(w.db.DB.QueryRow(query).Scan(&n))
	return n
}

func (w *relayWorld) exec(statement string) {
	w.t.Helper()
	_, err := w.db.DB.Exec(statement)
	w.check(err)
}

func (w *relayWorld) check(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}
