package faults

import (
	"cmp"
	"slices"

	"github.com/anishathalye/porcupine"
)

// register is one document: its state is the grant in force. It ignores revisions, so it holds even if they lie.
var register = porcupine.Model{
	Init: func() any { return grant(0) },
	Step: func(state, input, _ any) (bool, any) {
		if a, ok := input.(answer); ok {
			return a.allowed == (a.grant != 0 && state == a.grant), state
		}
		return true, input
	},
}

// checkLinearizable has Porcupine order each document's writes and its answers with full consistency.
func (r *Report) checkLinearizable(h *history) {
	var histories [documents][]placed
	add := func(document int, during span, place uint64, input any) {
		histories[document] = append(histories[document],
			placed{porcupine.Operation{Input: input, Call: int64(during.called), Return: int64(during.returned)}, place})
		r.Ordered++
	}
	for _, w := range h.writes {
		add(w.document, w.span, 2*w.revision, w.grant)
	}
	for _, a := range h.answers {
		if a.full {
			add(a.document, a.span, 2*a.revision+1, a)
		}
	}
	for document, operations := range histories {
		// A search that runs out of time has proved nothing, and so fails.
		if result := linearize(operations); r.Histories.count(result != porcupine.Ok) {
			r.note("linearizability", "the history of %s is %s", objectOf(document), result)
		}
	}
}

// placed is an operation with its place in the log's order, in which an answer follows the write of its revision.
type placed struct {
	porcupine.Operation
	place uint64
}

// linearize first tries the log's order, since a free search takes time exponential in the questions that piled up
// during a fault. That narrows each operation to an instant within its span, so it can pass no history that is wrong.
func linearize(history []placed) porcupine.CheckResult {
	slices.SortFunc(history, func(a, b placed) int { return cmp.Or(cmp.Compare(a.place, b.place), cmp.Compare(a.Call, b.Call)) })
	var whole, narrowed []porcupine.Operation
	var instant int64
	for _, op := range history {
		whole = append(whole, op.Operation)
		if instant = max(instant+1, op.Call); instant <= op.Return {
			narrowed = append(narrowed, porcupine.Operation{Input: op.Input, Call: instant, Return: instant})
		}
	}
	if len(narrowed) == len(whole) && porcupine.CheckOperations(register, narrowed) {
		return porcupine.Ok
	}
	return porcupine.CheckOperationsTimeout(register, whole, patience)
}
