package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/loadtest/internal/deployment"
	"github.com/authz-node/authz/loadtest/internal/driver"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

const maxScale = 100

func runCommand() *cobra.Command {
	var (
		where  deployment.Config
		plan   driver.Plan
		scale  int
		asJSON bool
	)
	command := &cobra.Command{
		Use: "run", Short: "Drive a namespace of its own, verify every answer, and print percentiles", Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			switch {
			case scale < 1 || scale > maxScale:
				return fmt.Errorf("--scale must be from 1 to %d, not %d", maxScale, scale)
			case where.Namespace != "":
				where.Nodes = 0
			case where.Nodes < 1:
				return errors.New("--nodes must be at least 1; to drive nodes that run elsewhere, give --namespace")
			}
			plan.Drive.Documents = scale * workload.Documents
			result, err := driver.Run(command.Context(), where, plan, command.ErrOrStderr())
			if result == nil {
				return err
			}
			if asJSON {
				encoder := json.NewEncoder(command.OutOrStdout())
				encoder.SetIndent("", "  ")
				return errors.Join(encoder.Encode(result), result.Err(), err)
			}
			return errors.Join(result.Print(command.OutOrStdout()), result.Err(), err)
		},
	}
	flags := command.Flags()
	flags.StringVar(&where.NATS.URL, "nats", "", "`URL` of a NATS server to use, in place of starting one")
	flags.StringVar(&where.NATS.CredsFile, "creds", "", "NATS credentials `file`")
	flags.StringVar(&where.NATS.TLSCA, "tls-ca", "", "`file` with the authority that verifies the NATS server")
	flags.IntVar(&where.Nodes, "nodes", 2, "nodes to start in this process")
	flags.IntVar(&where.Replicas, "replicas", 1, "copies of the log, on a NATS cluster")
	flags.StringVar(&where.Namespace, "namespace", "", "drive the nodes that serve this empty namespace, whose `name` begins with loadtest, and delete it")
	flags.Uint64Var(&plan.Drive.Seed, "seed", 1, "seed of the workload")
	flags.IntVar(&scale, "scale", 1, "documents, in hundreds of thousands")
	flags.BoolVar(&plan.Drive.Skew, "skew", false, "ask about popular documents and users more often")
	flags.BoolVar(&plan.Drive.Conditions, "conditions", false, "add denies and time limits")
	flags.Float64Var(&plan.Writes, "writes", 0, "share of requests that are mutations, such as 0.01")
	flags.IntVar(&plan.Pool, "queries", workload.PoolSize, "queries to cycle through")
	flags.IntVar(&plan.Batch, "batch", 1, "checks a request")
	flags.BoolVar(&plan.MessagePack, "msgpack", false, "ask in MessagePack, and not in JSON")
	flags.IntVar(&plan.Pace.Callers, "callers", 64, "requests in flight at most")
	flags.Float64Var(&plan.Pace.Rate, "rate", 0, "requests a second, in place of asking as fast as answers come")
	flags.DurationVar(&plan.Pace.Duration, "duration", 10*time.Second, "how long to drive")
	flags.BoolVar(&asJSON, "json", false, "print the result as JSON")
	command.MarkFlagsMutuallyExclusive("namespace", "nodes")
	command.MarkFlagsMutuallyExclusive("namespace", "replicas")
	return command
}
