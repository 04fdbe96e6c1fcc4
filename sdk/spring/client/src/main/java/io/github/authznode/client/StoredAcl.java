package io.github.authznode.client;

import java.util.List;
import java.util.stream.Stream;

/**
 * An object's ACL as the service has it.
 *
 * @param revision the revision that last changed it
 * @param owner a SID, or null
 * @param parent an object, or null
 * @param typeHasAcl whether the ACL of its type has a say too
 */
public record StoredAcl(String object, long revision, String owner, String parent, boolean inherit, List<Entry> entries,
        boolean typeHasAcl) {
    static StoredAcl read(Json json) {
        return new StoredAcl(json.text("object"), json.has("acl_revision") ? json.number("acl_revision") : 0, json.textOrNull("owner"),
                json.textOrNull("parent"), json.bool("inherit"), json.list("entries", Entry::read), json.flag("type_acl"));
    }

    StoredAcl continuedBy(StoredAcl rest) {
        List<Entry> all = Stream.concat(entries.stream(), rest.entries.stream()).toList();
        return new StoredAcl(object, revision, owner, parent, inherit, all, typeHasAcl);
    }
}
