package main

import (
	"github.com/spf13/pflag"

	"github.com/authz-node/authz/bus"
)

// addNATSFlags adds the flags that say who to be on NATS. Each command adds --nats itself, as its default differs.
func addNATSFlags(flags *pflag.FlagSet, o *bus.Options) {
	flags.StringVar(&o.CredsFile, "nats-creds", "", "sign in to NATS with this credentials `FILE`")
	flags.StringVar(&o.NKeyFile, "nats-nkey", "", "sign in to NATS with the NKey seed in this `FILE`")
	flags.StringVar(&o.User, "nats-user", "", "sign in to NATS as this `USER`")
	flags.StringVar(&o.Password, "nats-password", "", "the user's `PASSWORD`; AUTHZ_NATS_PASSWORD keeps it out of the process list")
	flags.StringVar(&o.Token, "nats-token", "", "sign in to NATS with this `TOKEN`; AUTHZ_NATS_TOKEN keeps it out of the process list")
	flags.StringVar(&o.TLSCA, "nats-ca", "", "verify the NATS server by the authority in this PEM `FILE`")
	flags.StringVar(&o.TLSCert, "nats-cert", "", "show NATS the client certificate in this PEM `FILE`")
	flags.StringVar(&o.TLSKey, "nats-key", "", "the PEM `FILE` with that certificate's key")
	flags.StringVar(&o.InboxPrefix, "inbox-prefix", "", "receive replies under this `SUBJECT` instead of _INBOX")
}
