package faults

import "github.com/anishathalye/porcupine"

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
	var histories [documents][]porcupine.Operation
	add := func(document int, during span, input any) {
		histories[document] = append(histories[document], porcupine.Operation{Input: input, Call: int64(during.called), Return: int64(during.returned)})
		r.Ordered++
	}
	for _, w := range h.writes {
		add(w.document, w.span, w.grant)
	}
	for _, a := range h.answers {
		if a.full {
			add(a.document, a.span, a)
		}
	}
	for document, operations := range histories {
		// A search that runs out of time has proved nothing, and so fails.
		if result := porcupine.CheckOperationsTimeout(register, operations, patience); r.Histories.count(result != porcupine.Ok) {
			r.note("linearizability", "the history of %s is %s", objectOf(document), result)
		}
	}
}
