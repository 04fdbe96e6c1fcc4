package bus_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/internal/natstest"
)

func TestCredentialsFileSignsIn(t *testing.T) {
	t.Parallel()
	operator, account, user := must(nkeys.CreateOperator()), must(nkeys.CreateAccount()), must(nkeys.CreateUser())
	accounts := &server.MemAccResolver{}
	accountKey := must(account.PublicKey())
	check(t, accounts.Store(accountKey, must(jwt.NewAccountClaims(accountKey).Encode(operator))))
	s := must(server.NewServer(&server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true, NoLog: true,
		TrustedKeys: []string{must(operator.PublicKey())}, AccountResolver: accounts,
	}))
	s.Start()
	defer s.Shutdown()
	s.ReadyForConnections(natstest.Patience)

	creds := filepath.Join(t.TempDir(), "user.creds")
	token := must(jwt.NewUserClaims(must(user.PublicKey())).Encode(account))
	check(t, os.WriteFile(creds, must(jwt.FormatUserConfig(token, must(user.Seed()))), 0o600))
	conn := must(bus.Connect(bus.Options{URL: s.ClientURL(), CredsFile: creds, InboxPrefix: "_INBOX.mine"}))
	defer conn.Close()
	if inbox := conn.NATS().NewInbox(); inbox[:12] != "_INBOX.mine." {
		t.Errorf("got the inbox %s", inbox)
	}
	if _, err := bus.Connect(bus.Options{URL: s.ClientURL()}); err == nil {
		t.Error("the server let anyone in")
	}
}

func TestContradictoryOptionsAreRefused(t *testing.T) {
	t.Parallel()
	url := natstest.Server(t).URL()
	for _, options := range []bus.Options{{User: "u", Token: "t"}, {Password: "p"}, {TLSCert: "cert.pem"}, {InboxPrefix: "a.>"}} {
		options.URL = url
		if _, err := bus.Connect(options); err == nil {
			t.Errorf("%#v was accepted", options)
		}
	}
}
