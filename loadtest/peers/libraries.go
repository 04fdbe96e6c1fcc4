package main

import (
	"context"
	"slices"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/loadtest/internal/ratios"
	"github.com/authz-node/authz/loadtest/internal/report"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

type asker = func(*workload.Query) (bool, error)

func measureLibraries(ctx context.Context, b *ratios.Bench) error {
	queries, reference := b.Drive.Queries(b.Pool())
	state, err := workload.Load(ctx, engine.New(), b.Drive.Ops())
	if err != nil {
		return err
	}
	if err := besideCedar(ctx, b, state, queries, reference); err != nil {
		return err
	}
	// Casbin is built only now, so that Cedar's garbage collections do not have its heap to scan.
	casbin, err := newCasbin(b.Drive, queries)
	if err != nil {
		return err
	}
	sides, err := b.Interleave(ctx, ratios.Engine("engine", state, queries), ratios.Asking("Casbin", queries, casbin))
	if err != nil {
		return err
	}
	b.Report(report.Ratio("In-process checks beside Casbin", sides[0].Rate(), sides[1].Rate(), nil))
	return nil
}

// besideCedar holds us to the faster way of writing the policy.
func besideCedar(ctx context.Context, b *ratios.Bench, state *engine.State, queries []workload.Query, reference *workload.Reference) error {
	contenders := []ratios.Side{ratios.Engine("engine", state, queries), ratios.EngineInBatches("engine in batches", state, queries)}
	for _, style := range cedarStyles {
		ask, err := newCedar(b.Drive, reference, style)
		if err != nil {
			return err
		}
		contenders = append(contenders, ratios.Asking("cedar-go with "+style.operator, queries, ask))
	}
	sides, err := b.Interleave(ctx, contenders...)
	if err != nil {
		return err
	}
	cedars := []report.Series{sides[2].Rate(), sides[3].Rate()}
	if cedars[0].Median() < cedars[1].Median() {
		slices.Reverse(cedars)
	}
	b.Report(
		report.Ratio("In-process checks beside cedar-go", sides[0].Rate(), cedars[0], report.AtLeast(25)),
		report.Ratio("In-process checks beside cedar-go's slower policy", sides[0].Rate(), cedars[1], nil),
		report.Ratio("In-process checks in batches of 100, beside cedar-go's single ones", sides[1].Rate(), cedars[0], nil))
	return nil
}
