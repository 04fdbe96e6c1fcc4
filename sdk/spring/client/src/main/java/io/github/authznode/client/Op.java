package io.github.authznode.client;

import java.util.List;

/** One change to the policy. An {@code ifRevision} is null, or the revision that the ACL must be at: 0 if it must not exist. */
public sealed interface Op {
    String toJson();

    /** An op on one object's ACL. */
    sealed interface OnAcl extends Op {
        String object();

        Long ifRevision();
    }

    /** Creates an ACL, or replaces all of it. The owner and the parent may be null. */
    record PutAcl(String object, Long ifRevision, String owner, String parent, boolean inherit, List<Entry> entries) implements OnAcl {
        @Override
        public String toJson() {
            return begin("acl.put", this).text("owner", owner).text("parent", parent).json("inherit", Boolean.toString(inherit))
                    .json("entries", Body.list(entries, Entry::toJson)).toString();
        }
    }

    /** Deletes an ACL, and with {@code cascade} those below it. */
    record DeleteAcl(String object, Long ifRevision, boolean cascade) implements OnAcl {
        @Override
        public String toJson() {
            return begin("acl.delete", this).flag("cascade", cascade).toString();
        }
    }

    /** Adds an entry at an index, or without one at the end. */
    record AddEntry(String object, Long ifRevision, Entry entry, Integer index) implements OnAcl {
        @Override
        public String toJson() {
            return begin("entry.add", this).json("entry", entry.toJson()).number("index", index).toString();
        }
    }

    /** Any other op, as the protocol writes it. */
    record Other(String json) implements Op {
        @Override
        public String toJson() {
            return json;
        }
    }

    private static Body begin(String kind, OnAcl op) {
        return new Body().text("op", kind).text("object", op.object()).number("if_revision", op.ifRevision());
    }
}
