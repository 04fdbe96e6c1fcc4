package io.github.authznode.client;

import java.util.List;

/**
 * Ops that apply in order, all or none.
 *
 * @param by who made the change, for history, or null
 */
public record Mutation(List<Op> ops, String by) {
    public Mutation {
        ops = List.copyOf(ops);
    }

    public static Mutation of(Op... ops) {
        return new Mutation(List.of(ops), null);
    }

    /** Reads what {@link #toJson} wrote. */
    public static Mutation fromJson(String text) {
        Json json = Json.parse(text);
        return new Mutation(json.list("ops", Mutation::readOp), json.textOrNull("by"));
    }

    /** The text for a row of the outbox. */
    public String toJson() {
        return new Body().json("ops", Body.list(ops, Op::toJson)).text("by", by).toString();
    }

    private static Op readOp(Json op) {
        Long ifRevision = op.has("if_revision") ? op.number("if_revision") : null;
        return switch (op.text("op")) {
            case "acl.put" -> new Op.PutAcl(op.text("object"), ifRevision, op.textOrNull("owner"), op.textOrNull("parent"),
                    op.bool("inherit"), op.list("entries", Entry::read));
            case "acl.delete" -> new Op.DeleteAcl(op.text("object"), ifRevision, op.flag("cascade"));
            case "entry.add" -> new Op.AddEntry(op.text("object"), ifRevision, Entry.read(op.get("entry")),
                    op.has("index") ? Integer.valueOf((int) op.number("index")) : null);
            default -> new Op.Other(op.toString());
        };
    }
}
