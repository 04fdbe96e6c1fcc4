package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/cmd/authz-node/internal/apply"
	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/cmd/authz-node/internal/spring"
	"github.com/authz-node/authz/internal/policy/typed"
)

type importFlags struct {
	planFlags
	source         spring.Config
	only           string
	changeSettings bool
}

func newImportCommand() *cobra.Command {
	var flags importFlags
	cmd := &cobra.Command{
		Use:   "spring SOURCE",
		Short: "Import Spring Security's ACL and user tables",
		Long: `Import Spring Security's ACL and user tables, so that checks go as they did there.

SOURCE is a PostgreSQL or MySQL URL, or a folder of CSV files named after the tables. Passwords are never read.
All is checked before the first write. After an interruption, run the same command again.`,
		Example: `  authz-node import spring ./tables --hierarchy hierarchy.txt --dry-run
  PGPASSWORD=... authz-node import spring postgres://reader@db/app
  MYSQL_PWD=... authz-node import spring mysql://reader@db/app
  authz-node import spring ./tables --only acl --masks masks.yaml --owners-get READ,WRITE
  authz-node import spring postgres://reader@db/app --query 'users=SELECT email AS username, active AS enabled FROM accounts'`,
		Args: argumentsAsInUse,
	}
	flags.addSourceFlags(cmd)
	cmd.Flags().BoolVar(&flags.changeSettings, "change-settings", false, "set exact and sid_order even though the namespace has a policy that decides otherwise")
	return family(&cobra.Command{Use: "import", Short: "Import a policy from Spring Security"}, flags.planning(cmd, "source", flags.importSpring))
}

func (f *importFlags) addSourceFlags(cmd *cobra.Command) {
	flags, source := cmd.Flags(), &f.source
	flags.Var(textFlag(&source.Hierarchy), "hierarchy", "the role hierarchy's `FILE`, with lines such as ROLE_ADMIN > ROLE_USER")
	flags.Var(textFlag(&source.Masks), "masks", "a `FILE` that says what each bit of a mask means, with lines such as 2: {deny: READ}")
	flags.Var(repeatable{parsed(&source.OwnersGet, func(text string) ([]client.Permission, error) {
		more, err := typed.Permissions(text)
		return append(source.OwnersGet, more...), err
	})}, "owners-get", "allow each object's owner these `PERMISSIONS`, ahead of its entries")
	flags.Var(repeatable{standInFlag(&source.Queries)}, "query", "read a table from a query: `TABLE=SELECT...`, with Spring's column names (repeatable)")
	flags.Var(repeatable{standInFlag(&source.Files)}, "table", "read a table from a CSV file: `TABLE=FILE` (repeatable)")
	flags.StringSliceVar(&source.Without, "without", nil, "leave out these `TABLES` of users and groups")
	addChoiceFlag(cmd, &f.only, "only", "`acl` leaves out all tables of users and groups", "acl")
}

// standInFlag collects what stands in for each table.
func standInFlag(standIns *map[string]string) pflag.Value {
	*standIns = map[string]string{}
	return parsed(standIns, func(text string) (map[string]string, error) {
		name, value, _ := strings.Cut(text, "=")
		if name = strings.ToLower(strings.TrimSpace(name)); strings.TrimSpace(value) == "" {
			return nil, errors.New("write the table's name, = and what stands in for it")
		} else if (*standIns)[name] != "" {
			return nil, fmt.Errorf("%s is given twice", name)
		}
		(*standIns)[name] = value
		return *standIns, nil
	})
}

func (f *importFlags) importSpring(cmd *cobra.Command, c *client.Client, args []string) error {
	if f.only != "" {
		f.source.Without = append(f.source.Without, spring.UserTables()...)
	}
	if f.prune && len(f.source.Without) > 0 {
		return errors.New("--prune would remove what --only or --without leaves out, disabled users too: give one or the other")
	}
	bar := newProgress(cmd, "Reading rows", unknownTotal)
	f.source.Source, f.source.Progress = args[0], bar.step
	tables, err := spring.Load(cmd.Context(), f.source)
	if bar.finish(); err != nil {
		return fmt.Errorf("nothing was stored:\n%w", err)
	}
	warn(cmd, tables.Warnings)
	n := tables.Counts
	f.say(cmd, describe.Line("Read %d objects, %d entries, %d users (%d disabled), %d memberships, %d grants and %d role inclusions.",
		n.Objects, n.Entries, n.Users, n.Disabled, n.Memberships, n.Grants, n.Inclusions))

	present, err := apply.Read(cmd.Context(), c, nil)
	if err != nil {
		return err
	}
	status, err := c.Status(cmd.Context())
	if err != nil {
		return err
	}
	plan, err := tables.Plan(present, spring.Consent{ChangeSettings: f.changeSettings, Prune: f.prune, MaxPayload: status.MaxPayload})
	if errors.Is(err, spring.ErrSettings) {
		return fmt.Errorf("%w\nImport into another --namespace, or give --change-settings; with --dry-run, that shows what would change", err)
	} else if err != nil {
		return fmt.Errorf("nothing was stored:\n%w", err)
	}
	result := importResult{Source: n, Bits: tables.Bits(present.Definitions()), Conflicts: tables.Conflicts()}
	if result.UnderBits, err = tables.UnderBits(plan.Target); err != nil {
		return err
	}
	f.say(cmd, f.howMasksWereRead(&result)+result.findings())
	if err := f.carryOut(cmd, c, plan, &result.planResult); err != nil {
		return err
	}
	return f.print(cmd, &result, "")
}
